//! Double Itô integrals `Iⱼₖ = ∫∫ dWⱼ dWₖ` of independent drivers over a unit step, given their
//! increments. Source: Wong (2000), section 2.5.3.3.

use std::collections::BTreeMap;
use std::f64::consts::{PI, SQRT_2};

use crate::graph::Expr;

/// The most terms that a step may use.
pub const MAX_TERMS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Area {
    /// The series (2.34) in `q` terms, with Mrongowius and Rößler's Gaussian term for its tail.
    /// The variance is exact and the mean-square error is about `1 / (24 π² (q + ½)²)`.
    Fourier,
    /// The Itô sum (2.36) over `k` parts, with mean-square error `1 / (2k)`.
    Subdivision,
}

impl Area {
    /// Enough terms for a mean-square error of order `1 / steps`, which strong order 1 needs.
    pub fn default_terms(self, steps: usize) -> usize {
        match self {
            Self::Fourier => ((steps as f64).sqrt() / 4.0).ceil() as usize,
            Self::Subdivision => steps.max(2),
        }
        .clamp(1, MAX_TERMS)
    }

    /// `Iⱼₖ` and `Iₖⱼ` for each of `pairs`, from the increments `z` and further normals: first
    /// those of each driver in turn, then any of each pair.
    pub fn double_integrals<'g>(
        self,
        terms: usize,
        z: &[Expr<'g>],
        pairs: &[(usize, usize)],
        mut draw: impl FnMut() -> Expr<'g>,
    ) -> BTreeMap<(usize, usize), Expr<'g>> {
        let count = if self == Self::Fourier { 2 * terms + 1 } else { terms };
        let mut own = BTreeMap::new();
        for j in pairs.iter().flat_map(|&(j, k)| [j, k]) {
            own.entry(j).or_insert_with(|| (0..count).map(|_| draw()).collect::<Vec<_>>());
        }
        let mut integrals = BTreeMap::new();
        for &(j, k) in pairs {
            let (first, second) = ((z[j], &own[&j][..]), (z[k], &own[&k][..]));
            let (forward, backward) = match self {
                Self::Fourier => {
                    let area = fourier_area(first, second, draw());
                    (z[j] * z[k] * 0.5 + area, z[j] * z[k] * 0.5 - area)
                }
                Self::Subdivision => (ito_sum(first, second), ito_sum(second, first)),
            };
            integrals.extend([((j, k), forward), ((k, j), backward)]);
        }
        integrals
    }
}

/// A driver's increment and its auxiliary normals.
type Driver<'a, 'g> = (Expr<'g>, &'a [Expr<'g>]);

/// The auxiliary normals are `Y`, then `Xᵣ` and `Wᵣ` for each term.
fn fourier_area<'g>((z1, a): Driver<'_, 'g>, (z2, b): Driver<'_, 'g>, tail: Expr<'g>) -> Expr<'g> {
    let terms = 1..=a.len() / 2;
    let rest = 1.0 / 12.0 - terms.clone().map(|r| 0.5 / (PI * r as f64).powi(2)).sum::<f64>();
    terms.fold((a[0] * z2 - b[0] * z1 + tail) * rest.sqrt(), |sum, r| {
        let term =
            a[2 * r - 1] * (z2 * SQRT_2 + b[2 * r]) - b[2 * r - 1] * (z1 * SQRT_2 + a[2 * r]);
        sum + term * (0.5 / (PI * r as f64))
    })
}

/// The increments over equal parts of the step, given their sum.
fn parts<'g>((z, normals): Driver<'_, 'g>) -> Vec<Expr<'g>> {
    let share = 1.0 / normals.len() as f64;
    let shift = (z - z.graph.sum(normals.iter().copied()) * share.sqrt()) * share;
    normals.iter().map(|&normal| normal * share.sqrt() + shift).collect()
}

fn ito_sum<'g>(inner: Driver<'_, 'g>, outer: Driver<'_, 'g>) -> Expr<'g> {
    let zero = inner.0.graph.number(0.0);
    let steps = parts(inner).into_iter().zip(parts(outer));
    steps.fold((zero, zero), |(sum, level), (dx, dy)| (sum + level * dy, level + dx)).0
}
