//! A shifted lognormal, and Black's formula for a leg on it.

use super::builder::Builder;
use crate::graph::Expr;
use crate::problem::Kind;
use crate::tuning::importance::{LEAST_CURVATURE, SPACING};

/// `floor + size exp(curvature Z − curvature²/2)`, rising in the standard normal `Z`.
#[derive(Clone, Copy)]
pub(super) struct Curve<'g> {
    pub floor: Expr<'g>,
    pub size: Expr<'g>,
    pub curvature: Expr<'g>,
}

impl<'g> Curve<'g> {
    pub fn keep(self, builder: &mut Builder<'_, 'g>) -> Self {
        let [floor, size, curvature] =
            [self.floor, self.size, self.curvature].map(|e| builder.result("the payoff", e));
        Self { floor, size, curvature }
    }

    pub fn mean_payoff(self, kind: Kind, strike: Expr<'g>) -> Expr<'g> {
        let Self { floor, size, curvature } = self;
        let side = kind.side();
        if side == 0.0 {
            return kind.payoff(floor + size - strike);
        }
        // Out of the curve's range, the crossing goes as far as it can on the right side.
        let ratio = ((strike - floor) / size).max(1e-300).min(1e300);
        let crossing = ratio.ln() / curvature + curvature * 0.5;
        let exercised = (crossing * -side).norm_cdf();
        if kind.is_flat() {
            return exercised;
        }
        ((floor - strike) * exercised + size * ((curvature - crossing) * side).norm_cdf()) * side
    }
}

/// The curve through three values of the underlying around a focus.
pub(super) struct Fit<'g> {
    pub curve: Curve<'g>,
    focus: Expr<'g>,
    /// Above the floor, at the focus.
    height: Expr<'g>,
}

impl<'g> Fit<'g> {
    pub fn nodes(focus: Expr<'g>) -> [Expr<'g>; 3] {
        [-1.0, 0.0, 1.0].map(|offset| focus + offset * SPACING)
    }

    /// Any curve keeps an estimator unbiased, so one that would fall or bend outside `range` is
    /// tamed. `deviation` is the underlying's.
    pub fn new(
        [low, middle, high]: [Expr<'g>; 3],
        focus: Expr<'g>,
        range: [Expr<'g>; 2],
        deviation: Expr<'g>,
    ) -> Self {
        let [lower, upper] = [middle - low, high - middle].map(|rise| rise.max(deviation * 1e-6));
        let bend = ((upper / lower).ln() * (1.0 / SPACING)).clamp(range[0], range[1]);
        let bend = bend.abs().less(LEAST_CURVATURE).select(LEAST_CURVATURE, bend);
        let growth = (bend * SPACING).exp();
        let height = (lower + upper) / (growth - 1.0 / growth);
        let (floor, size) = (middle - height, height * (bend * (bend * 0.5 - focus)).exp());
        Self { curve: Curve { floor, size, curvature: bend }, focus, height }
    }

    pub fn at(&self, z: Expr<'g>) -> Expr<'g> {
        self.curve.floor + self.height * (self.curve.curvature * (z - self.focus)).exp()
    }

    pub fn mean(&self) -> Expr<'g> {
        self.curve.floor + self.curve.size
    }
}
