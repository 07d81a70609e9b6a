//! A shifted lognormal, and Black's formula for a leg on it.

use super::builder::Builder;
use crate::graph::Expr;
use crate::problem::Kind;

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
