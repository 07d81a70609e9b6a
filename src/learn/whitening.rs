//! Turns columns into a few inputs that have mean 0 and variance 1, and are uncorrelated.

use crate::simd::{self, Block, InstructionSet};
use crate::tuning::learning::COLLINEAR;

#[derive(Clone, Default)]
pub struct Whitening {
    /// Each input is a column less its mean, over its deviation, less multiples of earlier inputs.
    inputs: Vec<Input>,
}

#[derive(Clone)]
struct Input {
    column: usize,
    mean: f64,
    scale: f64,
    earlier: Vec<f64>,
}

/// `Σ weights a b`.
pub fn inner(weights: &[Block], a: &[Block], b: &[Block]) -> f64 {
    crate::vectorize!(InstructionSet::best(), simd => {
        let (mut sum, mut product) = (0.0, Block::ZERO);
        for ((weights, a), b) in weights.iter().zip(a).zip(b) {
            for ((product, weight), a) in product.iter_mut().zip(weights.iter()).zip(a.iter()) {
                *product = weight * a;
            }
            sum += simd::dot(simd, &product[..], &b[..]);
        }
        sum
    })
}

/// The mean and the deviation, which is 0 if it is mere rounding. The weights add up to 1.
pub fn standardise(weights: &[Block], column: &mut [Block]) -> [f64; 2] {
    let first = column[0][0];
    simd::flat_mut(column).iter_mut().for_each(|x| *x -= first);
    let mean = inner(weights, column, &vec![simd::Lanes([1.0; simd::LANES]); column.len()]);
    simd::flat_mut(column).iter_mut().for_each(|x| *x -= mean);
    let (mean, deviation) = (first + mean, inner(weights, column, column).sqrt());
    let varies = deviation > 1e-12 * mean.abs() && (1e-140..1e140).contains(&deviation);
    let scale = if varies { deviation.recip() } else { 0.0 };
    simd::flat_mut(column).iter_mut().for_each(|x| *x = if varies { *x * scale } else { 0.0 });
    [mean, if varies { deviation } else { 0.0 }]
}

impl Whitening {
    /// Takes the `leading` columns in order, and then whichever adds the most, up to `most` in all.
    /// Also gives the inputs at the points.
    pub fn new(
        weights: &[Block],
        mut columns: Vec<Vec<Block>>,
        leading: usize,
        most: usize,
    ) -> (Self, Vec<Vec<Block>>) {
        let moments: Vec<_> = columns.iter_mut().map(|own| standardise(weights, own)).collect();
        let mut parts = vec![Vec::new(); columns.len()];
        let mut left: Vec<_> = moments.iter().map(|own| f64::from(own[1] > 0.0)).collect();
        let (mut inputs, mut values) = (Vec::new(), Vec::new());
        while inputs.len() < most {
            let open = || (0..columns.len()).filter(|&column| left[column] > COLLINEAR);
            let largest = || open().rev().max_by(|&a, &b| left[a].total_cmp(&left[b]));
            let Some(column) = open().find(|&column| column < leading).or_else(largest) else {
                break;
            };
            let (mut own, rest) = (std::mem::take(&mut columns[column]), left[column].sqrt());
            simd::flat_mut(&mut own).iter_mut().for_each(|x| *x /= rest);
            let ([mean, deviation], earlier) = (moments[column], &parts[column]);
            let earlier = earlier.iter().map(|part: &f64| -part / rest).collect();
            inputs.push(Input { column, mean, scale: (deviation * rest).recip(), earlier });
            left[column] = 0.0;
            for (other, values) in columns.iter_mut().enumerate() {
                if left[other] > COLLINEAR {
                    let part = inner(weights, values, &own);
                    simd::add_scaled(simd::flat_mut(values), -part, simd::flat_mut(&mut own));
                    parts[other].push(part);
                    left[other] -= part * part;
                }
            }
            values.push(own);
        }
        (Self { inputs }, values)
    }

    pub fn width(&self) -> usize {
        self.inputs.len()
    }

    /// Writes the inputs, from each column's values.
    pub fn apply<'a>(&self, column: impl Fn(usize) -> &'a Block, out: &mut [Block], lanes: usize) {
        for (place, Input { column: own, mean, scale, earlier }) in self.inputs.iter().enumerate() {
            let ((before, [new, ..]), values) = (out.split_at_mut(place), column(*own)) else {
                return;
            };
            crate::vectorize!(InstructionSet::best(), _ => {
                for (new, value) in new[..lanes].iter_mut().zip(&values[..lanes]) {
                    *new = (value - mean) * scale;
                }
            });
            for (&part, input) in earlier.iter().zip(before.iter()) {
                simd::add_scaled(&mut new[..lanes], part, &input[..lanes]);
            }
        }
    }
}
