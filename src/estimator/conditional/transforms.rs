//! Controls for an [`Affine`] price: its Fourier modes `exp(Σ (αₖ + i u wₖ) Δₖ log S)`.
//!
//! With `w` the payoff's exposure to each step and `α` its damping, a few frequencies span nearly
//! any payoff's mean given the variance's path. The means are the true process's and not the
//! scheme's, so the controls take out most of the bias too, and the levels measure what is left.

use nalgebra::ComplexField;

use super::affine::{Affine, C, Law, step_back, stretches};
use super::line::Exposure;
use crate::estimator::builder::Builder;
use crate::estimator::program::Recipe;
use crate::graph::Expr;
use crate::grid::Grid;
use crate::problem::Inputs;
use crate::tuning::transforms::{DAMPED, FADING, FREQUENCIES, HIGHEST, SPACING};

/// Given the other noises, a mode has the mean `exp(level + i u phase − u² variance/2)`.
#[derive(Clone, Copy)]
pub struct Exponent<'g> {
    pub level: Expr<'g>,
    pub phase: Expr<'g>,
    pub variance: Expr<'g>,
}

impl<'g> Exponent<'g> {
    /// For `w = 1` and `α = ½`, from the centre and the variance of the log price.
    pub fn terminal(centre: Expr<'g>, variance: Expr<'g>) -> Self {
        Self { level: centre * 0.5 + variance * 0.125, phase: centre + variance * 0.5, variance }
    }
}

/// Computes the means of the controls that [`add`] made.
pub struct Transforms {
    affine: Affine,
    count: usize,
    /// The place of its constants: for each mode its scale, its frequency and its two means.
    pub first: usize,
}

/// `count` frequencies up to `top`, for a deviation of 1. They spread out, as high ones are damped.
fn frequencies(count: usize, top: f64) -> impl Iterator<Item = f64> {
    let at = |k: usize, stretch: f64| SPACING * (k as f64 * stretch).sinh() / stretch;
    let (mut low, mut high) = (1e-6, 2.0);
    for _ in 0..40 {
        let middle = (low + high) / 2.0;
        *(if at(count - 1, middle) < top { &mut low } else { &mut high }) = middle;
    }
    (0..count).map(move |k| at(k, low))
}

/// Where `size`, which falls from 1, reaches [`DAMPED`]. It is continuous in `size`, so that
/// scenarios get nearly the same controls.
fn top_frequency(size: impl Fn(f64) -> f64) -> f64 {
    let excess = |u: f64| (size(u) / DAMPED).max(1e-300).ln();
    let (mut u, mut before) = (SPACING * FREQUENCIES as f64, 0.0);
    while u < HIGHEST {
        match excess(u) {
            now if now > 0.0 => (u, before) = (2.0 * u, now),
            now => return u / 2.0 * (1.0 + before / (before - now)),
        }
    }
    u / 2.0
}

/// Adds the controls, each times `weight`.
pub fn add<'g>(
    builder: &mut Builder<'_, 'g>,
    affine: Affine,
    of: Exponent<'g>,
    weight: Expr<'g>,
    recipe: &Recipe,
) {
    let count = if recipe.swinging { FREQUENCIES } else { FREQUENCIES / 2 };
    let first = builder.reserve_constants(4 * count);
    for k in 0..count {
        let [scale, u, real, imaginary] = [0, 1, 2, 3].map(|i| builder.constant(first + 4 * k + i));
        let u = u * f64::from(k > 0);
        let (size, angle) = ((of.level - of.variance * (u * u * 0.5)).exp(), of.phase * u);
        for (wave, mean) in [(angle.cos(), real), (angle.sin(), imaginary)].into_iter().take(k + 1)
        {
            builder.control(scale.select(weight * (size * wave - mean) * scale, 0.0));
        }
    }
    builder.transforms = Some(Transforms { affine, count, first });
}

impl Transforms {
    /// Its constants on `grid`; `None`, which leaves the controls off, if the means are not finite.
    /// `exposures` has one entry for each step, or none for a terminal payoff.
    pub fn constants(
        &self,
        inputs: &Inputs,
        grid: &Grid,
        exposures: &[Exposure],
    ) -> Option<Vec<f64>> {
        let (initial, laws) = self.affine.laws(inputs, grid)?;
        let exposures = exposures.iter().copied().chain(std::iter::repeat(Exposure::TERMINAL));
        let stretches = stretches(laws.into_iter().zip(exposures), &grid.lengths);
        let (_, variance) =
            stretches.iter().fold((initial, 0.0), |(mean, sum), ((law, exposure), span)| {
                let (mean, variance) = law.advance(mean, *span);
                (mean, sum + exposure.weight.powi(2) * variance)
            });
        let unit = f64::sqrt(variance).recip();
        let mean = |frequency: f64| {
            let back = |later, ((law, exposure), span): &((Law, Exposure), f64)| {
                let a = C::new(exposure.damping, frequency * unit * exposure.weight);
                step_back(law, a, *span, later)
            };
            let [constant, slope] = stretches.iter().rev().fold([C::default(); 2], back);
            (constant + slope * initial).exp()
        };
        let whole = mean(0.0).modulus();
        let frequencies = frequencies(self.count, top_frequency(|u| mean(u).modulus() / whole));
        let numbers = |u: f64| {
            let mean = mean(u);
            [(1.0 + u / FADING).recip(), u * unit, mean.re, mean.im]
        };
        let constants: Vec<_> = frequencies.flat_map(numbers).collect();
        (unit < 1e6 && constants.iter().all(|constant| constant.is_finite())).then_some(constants)
    }
}
