//! Euler–Maruyama: `X' = X + a h + Σⱼ bⱼ ΔWⱼ`.
//!
//! For Lipschitz coefficients: strong order ½, and weak order 1 if they are smooth.
//! Source: Wong (2000), section 2.5.2.

use super::{Noise, Step};
use crate::graph::{Expr, Var};
use crate::sde::Sde;

/// The Euler step for the given increments over the root of the step.
pub(super) fn advance<'g>(sde: &Sde<'g>, increments: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let graph = sde.graph;
    let h = graph.var(Var::Step);
    let mut next: Vec<_> =
        (0..sde.states()).map(|i| graph.state(i) + sde.ito_drift(i) * h).collect();
    for (field, &increment) in sde.diffusion.iter().zip(increments) {
        for (state, coefficient) in field.iter() {
            next[state] = next[state] + coefficient * h.sqrt() * increment;
        }
    }
    next
}

pub(super) fn step<'g>(sde: &Sde<'g>) -> Step<'g> {
    let noise = Noise { drivers: sde.drivers(), ..Noise::default() };
    Step::new(advance(sde, &noise.increments(sde)), noise, Some(1))
}
