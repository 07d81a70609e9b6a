//! Polynomials through the Chebyshev–Lobatto points of [0, 1]. Both ends are among the points, so
//! a jump anywhere in a panel shows.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::simd::CHUNK;

const DEGREE: usize = CHUNK - 1;

pub(super) struct Rule {
    pub nodes: [f64; CHUNK],
    /// `[j][i]`: the weight of value `j` in the integral from 0 to node `i`.
    pub from_start: [[f64; CHUNK]; CHUNK],
    /// The same for the integral from node `i` to 1.
    pub to_end: [[f64; CHUNK]; CHUNK],
    /// The weight of each value in the two highest Chebyshev coefficients.
    tail: [[f64; CHUNK]; 2],
}

fn angle(i: usize) -> f64 {
    PI * (DEGREE - i) as f64 / DEGREE as f64
}

fn end_weight(i: usize) -> f64 {
    if i == 0 || i == DEGREE { 0.5 } else { 1.0 }
}

/// The weight of value `j` in the coefficient of `Tₖ`.
fn coefficient(k: usize, j: usize) -> f64 {
    2.0 / DEGREE as f64 * end_weight(k) * end_weight(j) * (k as f64 * angle(j)).cos()
}

/// An antiderivative of `Tₖ` at node `i`.
fn antiderivative(k: usize, i: usize) -> f64 {
    let term = |n: f64| if n == 0.0 { 0.0 } else { (n * angle(i)).cos() / (4.0 * n) };
    term(k as f64 + 1.0) - term(k as f64 - 1.0)
}

pub(super) static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let integral = |j, from, to| {
        (0..CHUNK)
            .map(|k| coefficient(k, j) * (antiderivative(k, to) - antiderivative(k, from)))
            .sum()
    };
    Rule {
        nodes: std::array::from_fn(|i| (1.0 + angle(i).cos()) / 2.0),
        from_start: std::array::from_fn(|j| std::array::from_fn(|i| integral(j, 0, i))),
        to_end: std::array::from_fn(|j| std::array::from_fn(|i| integral(j, i, DEGREE))),
        tail: [DEGREE - 1, DEGREE].map(|k| std::array::from_fn(|j| coefficient(k, j))),
    }
});

/// The weight of each value in the polynomial at `x`, by the barycentric formula.
pub(super) fn weights_at(x: f64) -> [f64; CHUNK] {
    let nodes = &RULE.nodes;
    if let Some(hit) = nodes.iter().position(|&node| node == x) {
        return std::array::from_fn(|j| f64::from(j == hit));
    }
    let sign = |j: usize| if j.is_multiple_of(2) { 1.0 } else { -1.0 };
    let terms: [f64; CHUNK] = std::array::from_fn(|j| sign(j) * end_weight(j) / (x - nodes[j]));
    let scale = terms.iter().sum::<f64>().recip();
    terms.map(|term| term * scale)
}

#[inline(always)]
pub(super) fn dot(a: &[f64; CHUNK], b: &[f64; CHUNK]) -> f64 {
    let lanes: [f64; 4] =
        std::array::from_fn(|i| (0..4).map(|k| a[4 * k + i] * b[4 * k + i]).sum());
    lanes.iter().sum()
}

/// The size of the two highest Chebyshev coefficients.
#[inline(always)]
pub(super) fn tail(values: &[f64; CHUNK]) -> f64 {
    dot(&RULE.tail[0], values).abs() + dot(&RULE.tail[1], values).abs()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_is_integrated_and_interpolated() {
        let values = RULE.nodes.map(f64::exp);
        for (i, value) in values.iter().enumerate() {
            assert!(
                (dot(&RULE.from_start.map(|row| row[i]), &values) - (value - 1.0)).abs() < 1e-14
            );
            assert!(
                (dot(&RULE.to_end.map(|row| row[i]), &values) - (values[15] - value)).abs() < 1e-14
            );
        }
        assert!((dot(&weights_at(0.3), &values) - 0.3f64.exp()).abs() < 1e-14);
        assert!(dot(&RULE.tail[0], &values).abs() < 1e-14);
    }
}
