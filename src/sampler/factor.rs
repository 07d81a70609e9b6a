//! Factors `L` of a correlation matrix, `L Lᵀ = C`, and their product with a block of noise.

use ndarray::{Array2, ArrayView2};

use crate::simd::{self, Block};

/// Cholesky's factor of a positive semi-definite matrix, triangular when its rows are taken in
/// `order`.
pub fn triangular(correlation: ArrayView2<f64>, order: &[usize]) -> Array2<f64> {
    let mut factor = Array2::<f64>::zeros(correlation.dim());
    for (m, &pivot) in order.iter().enumerate() {
        let known = factor.row(pivot).slice(ndarray::s![..m]).to_owned();
        let left = correlation[[pivot, pivot]] - known.dot(&known);
        // A driver that the earlier ones determine gets an empty column.
        if left > 1e-13 {
            for &j in &order[m..] {
                let explained = factor.row(j).slice(ndarray::s![..m]).dot(&known);
                factor[[j, m]] = (correlation[[j, pivot]] - explained) / left.sqrt();
            }
        }
    }
    factor
}

/// The principal components, largest first, so that the best coordinates drive the most.
pub fn principal(correlation: ArrayView2<f64>) -> Array2<f64> {
    let size = correlation.nrows();
    let eigen =
        nalgebra::DMatrix::from_fn(size, size, |i, j| correlation[[i, j]]).symmetric_eigen();
    let mut order: Vec<_> = (0..size).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let roots: Vec<_> = order.iter().map(|&k| eigen.eigenvalues[k].max(0.0).sqrt()).collect();
    Array2::from_shape_fn((size, size), |(i, m)| eigen.eigenvectors[(i, order[m])] * roots[m])
}

/// `out = factor · independent`, on the first `lanes` lanes.
pub fn correlate(factor: &Array2<f64>, independent: &[Block], out: &mut [Block], lanes: usize) {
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
