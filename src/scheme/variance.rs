//! One step of a square-root variance, with the two integrals that a price needs from it.
//!
//! For `dv = (level − decay v) dt + scale √v dW`. If `4 level ≥ scale²`, the drift's flow and the
//! noise's, `(√v + scale ΔW/2)²`, are composed as by Ninomiya and Victoir: weak order 2. Otherwise
//! the end matches its exact mean and variance as in Andersen's (2008) scheme, whose order is lower
//! while paths are near zero.

use super::boundary;
use crate::graph::{Expr, Var};
use crate::sde::SquareRoot;

#[derive(Clone, Copy)]
pub(super) struct Variance<'g> {
    pub root: SquareRoot<'g>,
    pub next: Expr<'g>,
    /// `∫ v dt`, and `∫ √v dW` for its own driver.
    pub integral: Expr<'g>,
    pub martingale: Expr<'g>,
    /// Whether the step may land on zero, where it falls short of order 2.
    pub rough: Expr<'g>,
    /// The end less its mean, with variance 1; and the integral over its mean.
    pub shock: Expr<'g>,
    pub stretch: Expr<'g>,
}

/// `h (exp(x) − 1 − x)/x²`, without its cancellation.
fn second<'g>(x: Expr<'g>, h: Expr<'g>) -> Expr<'g> {
    let series = h * (0.5 + x * (1.0 / 6.0) + x * x * (1.0 / 24.0));
    x.abs().less(1e-4).select(series, (h * x.exprel() - h) * x.recip())
}

/// The end and the integral of `v' = level − decay v` over `h`.
fn relax<'g>(v: Expr<'g>, level: Expr<'g>, decay: Expr<'g>, h: Expr<'g>) -> [Expr<'g>; 2] {
    let x = -decay * h;
    let span = h * x.exprel();
    [v * x.exp() + level * span, v * span + level * h * second(x, h)]
}

impl<'g> Variance<'g> {
    /// Splitting, whose bias is a clean series in the step, where it stays positive and the step
    /// is short against the reversion. Otherwise moment matching.
    pub fn new(root: SquareRoot<'g>) -> Self {
        let (split, matched) = (Self::split(root), Self::matched(root));
        let h = root.level.graph.var(Var::Step);
        let unfit =
            root.level.less(root.scale * root.scale * 0.25).max((root.decay * h).greater(2.0));
        // Each is computed only where it is taken.
        let either = |part: fn(&Self) -> Expr<'g>| {
            unfit.rarely(part(&matched), (1.0 - unfit).rarely(part(&split), h * 0.0))
        };
        Self {
            root,
            next: either(|own| own.next),
            integral: either(|own| own.integral),
            martingale: either(|own| own.martingale),
            rough: either(|own| own.rough),
            shock: either(|own| own.shock),
            stretch: either(|own| own.stretch),
        }
    }

    /// Ninomiya and Victoir's step, with every flow exact.
    fn split(root: SquareRoot<'g>) -> Self {
        let SquareRoot { state, driver, level, decay, scale } = root;
        let (graph, level) = (level.graph, level - scale * scale * 0.25);
        let (h, z) = (graph.var(Var::Step), graph.var(Var::Noise(driver)));
        let [before, first] = relax(graph.state(state), level, decay, h * 0.5);
        let push = (before.sqrt() + z * (scale * h.sqrt() * 0.25)) * z * h.sqrt();
        let [next, second] = relax(before + push * scale, level, decay, h * 0.5);
        Self {
            root,
            next,
            integral: first + second,
            martingale: push - scale * h * 0.25,
            rough: graph.number(0.0),
            shock: z,
            stretch: graph.number(1.0),
        }
    }

    /// The end value has its exact mean and variance. The integrals are regressed on it, which
    /// keeps that of the variance above zero on a step from zero to zero.
    fn matched(root: SquareRoot<'g>) -> Self {
        let SquareRoot { state, driver, level, decay, scale } = root;
        let graph = level.graph;
        let (v, h) = (graph.state(state), graph.var(Var::Step));
        let (x, [mean, integral]) = (-decay * h, relax(v, level, decay, h));
        let (kept, span) = (x.exp(), h * x.exprel());
        let spread = v.max(0.0) * (kept * span) + level.max(0.0) * span * span * 0.5;
        let [next, shock, rough] = boundary::positive_move(
            [mean.max(0.0), scale, spread],
            graph.var(Var::Noise(driver)),
            true,
        );
        // The covariance of the integral and the end, over the square of the scale.
        let cubic = x.abs().less(0.1).select(
            kept * (1.0 + x * x * 0.05) * (1.0 / 6.0),
            ((kept * kept - 1.0) * 0.5 - x * kept) * x.recip().powi(3),
        );
        let covariance =
            v.max(0.0) * (kept * h * second(x, h)) + level.max(0.0) * cubic * h.powi(3);
        let moved = shock * scale * covariance * spread.recip();
        Self {
            root,
            shock: spread.greater(0.0).select(shock / spread.sqrt(), graph.var(Var::Noise(driver))),
            stretch: 1.0 + moved * integral.recip(),
            next: mean.min(0.0) + next,
            integral: integral + moved,
            // This factor gives it the right variance however fast the variance reverts.
            martingale: shock * (x * 2.0).exprel().recip().sqrt(),
            rough,
        }
    }
}
