//! The discretisation part of the bound, from the changes between levels.
//!
//! If the bias is `c hᵖ`, each change `Δₗ = Pₗ − Pₗ₋₁` is `r = 2⁻ᵖ` times the one before, and what
//! is left after the last is `Δ r / (1 − r)`: the test of convergence in multilevel Monte Carlo.
//! Here `r` is measured, and never taken to be better than the scheme's order promises. That
//! assumes grids fine enough for the changes to shrink steadily.

use super::moments::Moments;
use crate::tuning::bias::*;

/// An estimate with its standard error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Noisy {
    pub value: f64,
    pub std_error: f64,
}

impl Noisy {
    /// The mean of independent values.
    pub fn mean_of(values: &[f64]) -> Self {
        let moments = Moments::of(values);
        Self { value: moments.mean, std_error: moments.std_error().unwrap_or(0.0) }
    }

    /// The size of the value, `z` standard errors larger or smaller.
    pub fn size(self, z: f64) -> f64 {
        (self.value.abs() + z * self.std_error).max(0.0)
    }
}

/// What is still to come of a series whose last terms are `earlier` and `last`.
///
/// Terms are taken to shrink by the measured ratio, but no faster than by `fastest`. The earlier
/// term also stands in for a last one that is small only because the series is changing sign.
fn remainder(earlier: Noisy, last: Noisy, fastest: f64, z: f64) -> f64 {
    let ratio = last.size(-Z_UPPER) / earlier.size(Z_UPPER).max(f64::MIN_POSITIVE);
    let ratio = ratio.clamp(fastest, SLOWEST_RATIO);
    last.size(z).max(earlier.size(z) * fastest) * ratio / (1.0 - ratio)
}

/// How the changes between levels bound the bias of the finest, or of its Romberg value
/// `Pₗ + Δₗ / (2ᵖ − 1)`.
#[derive(Clone, Copy, Debug)]
pub struct Bias {
    pub order: i32,
    pub romberg: bool,
    /// From 0 to 1: how far the bias must be taken to follow no power of the step.
    pub roughness: f64,
}

impl Bias {
    /// From the changes between levels, each taken to be `z` standard errors larger than it was
    /// measured.
    pub fn bound(self, changes: &[Noisy], z: f64) -> f64 {
        let Some(&[first, middle, last]) = changes.last_chunk() else {
            // Too few to measure a rate, so it is taken to be the slowest.
            return if self.order > 1 { REMAINDER_AT_ORDER_ONE } else { REMAINDER_AT_ORDER_HALF }
                * changes.iter().fold(0.0, |size, change| change.size(z).max(size / 2.0));
        };
        let gain = 2f64.powi(self.order);
        // The change from one Romberg value to the next.
        let gap = |coarse: Noisy, fine: Noisy| Noisy {
            value: (gain * fine.value - coarse.value) / (gain - 1.0),
            std_error: (gain * fine.std_error).hypot(coarse.std_error) / (gain - 1.0),
        };
        let regular = if self.romberg {
            let (earlier, last) = (gap(first, middle), gap(middle, last));
            ROMBERG_MARGIN * remainder(earlier, last, ROMBERG_RATIO / gain, z)
        } else {
            MARGIN * remainder(middle, last, gain.recip(), z)
        };
        let irregular = self.roughness * last.size(z).max(IRREGULAR_MEMORY * middle.size(z));
        // Changes that still grow say that the grids have not yet met the problem.
        let grows = |from: Noisy, to: Noisy| to.size(-Z_GROWING) > from.size(Z_GROWING);
        let growing = grows(first, middle) && grows(middle, last);
        regular.max(irregular) * if growing { GROWING_PENALTY } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bias_covers_series_that_converge_more_slowly_than_promised() {
        for (order, true_order) in [(1, 1.0), (1, 0.5), (2, 2.0), (2, 1.5), (2, 1.0), (2, 0.5)] {
            let error = |level: usize| {
                let h = 0.5f64.powi(level as i32 + 2);
                h.powf(true_order) * (1.0 + h)
            };
            let changes =
                [1, 2, 3].map(|l| Noisy { value: error(l) - error(l - 1), std_error: 0.0 });
            let extrapolated = error(3) + changes[2].value / (2f64.powi(order) - 1.0);
            for (romberg, truth) in [(false, error(3)), (true, extrapolated.abs())] {
                let bound = Bias { order, romberg, roughness: 0.0 }.bound(&changes, 0.0);
                assert!(truth <= bound && bound < 5.0 * truth, "{true_order}: {bound} for {truth}");
            }
        }
    }
}
