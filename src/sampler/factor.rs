//! Factors `L` of a correlation matrix, `L Lᵀ = C`, and their product with a block of noise.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use ndarray::{Array2, ArrayRef2, ArrayView2};

use crate::simd::{self, Block};

/// The principal components that are sought.
const COMPONENTS: usize = 8;

/// Cholesky's factor of a positive semi-definite matrix, triangular when its rows are taken in
/// `order`.
pub fn triangular(correlation: ArrayView2<f64>, order: &[usize]) -> Array2<f64> {
    let mut factor = Array2::<f64>::zeros(correlation.dim());
    for (m, &pivot) in order.iter().enumerate() {
        let known = factor.row(pivot).to_vec();
        let explained = |row: ndarray::ArrayView1<f64>| {
            ndarray::aview1(&row.to_slice().expect("rows are contiguous")[..m])
                .dot(&ndarray::aview1(&known[..m]))
        };
        let left = correlation[[pivot, pivot]] - explained(factor.row(pivot));
        // A driver that the earlier ones determine gets an empty column.
        if left > 1e-13 {
            for &j in &order[m..] {
                factor[[j, m]] = (correlation[[j, pivot]] - explained(factor.row(j))) / left.sqrt();
            }
        }
    }
    factor
}

/// A factor whose first columns are the principal components, so that the best coordinates drive
/// the most. Subspace iteration finds them; however well it does, the factor is exact.
pub fn principal(correlation: ArrayView2<f64>) -> Array2<f64> {
    let size = correlation.nrows();
    let lower = triangular(correlation, &Vec::from_iter(0..size));
    let mut transposed = DMatrix::from_fn(size, size, |m, j| lower[[j, m]]);
    let gram = &transposed * transposed.transpose();
    let wave = |i: usize, k: usize| ((i as f64 + 0.37) * k as f64 * PI / size as f64).cos();
    let start = &transposed * DMatrix::from_fn(size, size.min(COMPONENTS), wave);
    let leading = (0..3).fold(start.qr(), |leading, _| (&gram * (&gram * leading.q())).qr());
    leading.q_tr_mul(&mut transposed);
    Array2::from_shape_fn((size, size), |(j, m)| transposed[(m, j)])
}

/// `out = factor · independent`, on the first `lanes` lanes.
pub fn correlate(factor: &ArrayRef2<f64>, independent: &[Block], out: &mut [Block], lanes: usize) {
    // Packing for the blocked product pays only from about this size.
    if independent.len() > 8 {
        let (z, mut out) = (simd::matrix(independent, lanes), simd::matrix_mut(out, lanes));
        return ndarray::linalg::general_mat_mul(1.0, factor, &z, 0.0, &mut out);
    }
    for (row, out) in factor.rows().into_iter().zip(out) {
        simd::set_scaled(&mut out[..lanes], row[0], &independent[0][..lanes]);
        for (&weight, z) in row.iter().zip(independent).skip(1).filter(|(w, _)| **w != 0.0) {
            simd::add_scaled(&mut out[..lanes], weight, &z[..lanes]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factors_reproduce_the_matrix_even_if_singular() {
        for rho in [0.3, 1.0, -0.25] {
            let c = Array2::from_shape_fn((5, 5), |(i, j)| if i == j { 1.0 } else { rho });
            for factor in [triangular(c.view(), &[3, 1, 4, 0, 2]), principal(c.view())] {
                assert!((factor.dot(&factor.t()) - &c).iter().all(|error| error.abs() < 1e-12));
            }
        }
    }
}
