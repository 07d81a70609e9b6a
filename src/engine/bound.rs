//! The two parts of an error bound: Student's t for the noise, and the gaps between grids for
//! the bias.

/// The two-sided 99% quantile of Student's t, by Fisher's expansion from 5 degrees on.
pub(super) fn student(degrees: usize) -> f64 {
    const FEW: [f64; 5] = [f64::INFINITY, 63.657, 9.925, 5.841, 4.604];
    let (z, n) = (2.575_829_303_548_901_f64, degrees as f64);
    let y = z * z;
    let terms = [
        (y + 1.0) / 4.0,
        ((5.0 * y + 16.0) * y + 3.0) / 96.0,
        (((3.0 * y + 19.0) * y + 17.0) * y - 15.0) / 384.0,
        ((((79.0 * y + 776.0) * y + 1482.0) * y - 1920.0) * y - 945.0) / 92_160.0,
    ];
    let expansion = z * (1.0 + terms.iter().rev().fold(0.0, |sum, term| (sum + term) / n));
    FEW.get(degrees).copied().unwrap_or(expansion)
}

/// An estimate with its standard error.
#[derive(Clone, Copy, Debug)]
pub(super) struct Noisy {
    pub value: f64,
    pub noise: f64,
}

impl Noisy {
    /// The size of the value, `doubt` standard errors larger or smaller.
    pub fn size(self, doubt: f64) -> f64 {
        (self.value.abs() + doubt * self.noise).max(0.0)
    }
}

/// What is still to come of a series whose last terms are `earlier` and `last`.
///
/// Terms are taken to shrink by the measured ratio, but no faster than by `fastest`. The earlier
/// term also stands in for a last one that is small only because the series is changing sign.
fn remainder(earlier: Noisy, last: Noisy, fastest: f64, doubt: f64) -> f64 {
    let ratio = last.size(-1.0) / earlier.size(1.0).max(f64::MIN_POSITIVE);
    let ratio = ratio.clamp(fastest, 0.73);
    last.size(doubt).max(earlier.size(doubt) * fastest) * ratio / (1.0 - ratio)
}

/// How the changes between grids bound the bias of the finest, or of its Romberg value.
#[derive(Clone, Copy)]
pub(super) struct Bias {
    pub order: i32,
    pub romberg: bool,
    /// From 0 to 1: how far the bias must be taken to follow no power of the step.
    pub roughness: f64,
}

impl Bias {
    /// From the changes between grids, each taken to be `doubt` standard errors larger than it was
    /// measured.
    pub fn bound(self, changes: &[Noisy], doubt: f64) -> f64 {
        let Some(&[first, middle, last]) = changes.last_chunk() else {
            // Too few to measure a rate, so it is taken to be the slowest: order ½.
            return 2.5
                * changes.iter().fold(0.0, |size, change| change.size(doubt).max(size / 2.0));
        };
        let gain = 2f64.powi(self.order);
        // The change from one Romberg value to the next.
        let gap = |coarse: Noisy, fine: Noisy| Noisy {
            value: (gain * fine.value - coarse.value) / (gain - 1.0),
            noise: (gain * fine.noise).hypot(coarse.noise) / (gain - 1.0),
        };
        let regular = match self.romberg {
            true => 2.25 * remainder(gap(first, middle), gap(middle, last), 0.35 / gain, doubt),
            false => 1.35 * remainder(middle, last, gain.recip(), doubt),
        };
        let irregular = self.roughness * last.size(doubt).max(0.3 * middle.size(doubt));
        // Changes that still grow say that the grids have not yet met the problem.
        let growing = last.size(-2.0) > middle.size(2.0) && middle.size(-2.0) > first.size(2.0);
        regular.max(irregular) * if growing { 20.0 } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn student_matches_the_tables() {
        for (degrees, quantile) in [(5, 4.032), (7, 3.499), (15, 2.947), (63, 2.656)] {
            assert!((student(degrees) - quantile).abs() < 4e-3);
        }
    }

    #[test]
    fn bias_covers_series_that_converge_more_slowly_than_promised() {
        for (order, true_order) in [(1, 1.0), (1, 0.5), (2, 2.0), (2, 1.5), (2, 1.0), (2, 0.5)] {
            let error = |level: usize| {
                let h = 0.5f64.powi(level as i32 + 2);
                h.powf(true_order) * (1.0 + h)
            };
            let changes = [1, 2, 3].map(|l| Noisy { value: error(l) - error(l - 1), noise: 0.0 });
            let extrapolated = error(3) + changes[2].value / (2f64.powi(order) - 1.0);
            for (romberg, truth) in [(false, error(3)), (true, extrapolated.abs())] {
                let bound = Bias { order, romberg, roughness: 0.0 }.bound(&changes, 0.0);
                assert!(truth <= bound && bound < 5.0 * truth, "{true_order}: {bound} for {truth}");
            }
        }
    }
}
