//! The sampling part of the bound.

/// The two-sided 99% quantile of Student's t, so that `mean ± t s/√n` covers the truth in 99 runs
/// of 100. It assumes that the `n = degrees + 1` replicates are independent and normal.
///
/// From 5 degrees on this is Fisher's expansion of the quantile in `1/degrees`, to fourth order.
pub fn quantile(degrees: usize) -> f64 {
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

#[cfg(test)]
mod tests {
    #[test]
    fn quantiles_match_the_tables() {
        for (degrees, quantile) in [(5, 4.032), (7, 3.499), (15, 2.947), (63, 2.656)] {
            assert!((super::quantile(degrees) - quantile).abs() < 4e-3);
        }
    }
}
