//! Milstein: the Euler step plus `Σⱼₖ (bⱼ·∇)bₖ Iⱼₖ`, with `Iⱼₖ` the double Itô integral.
//!
//! For smooth Lipschitz coefficients: weak and strong order 1. Where `[bⱼ, bₖ]` vanishes, only
//! `Iⱼₖ + Iₖⱼ = ΔWⱼ ΔWₖ − ρⱼₖ h` matters; the other integrals are sampled.
//! Source: Wong (2000), section 2.5.3.

use super::{Area, Separated, Step, euler};
use crate::graph::Var;
use crate::sde::Sde;

pub(super) fn step<'g>(sde: &Sde<'g>, area: Area, terms: usize) -> Step<'g> {
    let Separated { sde, pairs, mut noise } = Separated::new(sde);
    let z: Vec<_> = (0..sde.drivers()).map(|j| sde.graph.var(Var::Noise(j))).collect();
    let sampled = area.double_integrals(terms, &z, &pairs, || noise.draw(&sde));
    let mut next = euler::advance(&sde, &z);
    for (j, k, field) in sde.noise_derivatives() {
        let integral = sampled.get(&(j, k)).copied();
        let integral = integral.unwrap_or_else(|| (z[j] * z[k] - sde.rho(j, k)) * 0.5);
        for (state, coefficient) in field.iter() {
            next[state] = next[state] + coefficient * sde.graph.var(Var::Step) * integral;
        }
    }
    Step::new(next, noise, Some(1))
}
