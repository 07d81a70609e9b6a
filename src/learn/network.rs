//! An affine function plus ridges `c E|t + w Y|`, where `t` and `w` are affine in the inputs.
//!
//! `Y` has the triweight density on (−1, 1), which is close to a normal's and makes a ridge a
//! polynomial. So each is the value of a straddle whose volatility varies, and is linear far out.
//! Single precision is enough, since the fit's own error is far larger.

use crate::simd::{CHUNK, InstructionSet, LANES, Simd, SimdBase, SimdFloat, f32x16};

/// `E|y + Y|` in `y²`, for `|y| ≤ 1`.
const SMOOTHED: [f32; 5] = [35.0 / 128.0, 35.0 / 32.0, -35.0 / 64.0, 7.0 / 32.0, -5.0 / 128.0];
const LEAST_WIDTH: f32 = 1e-9;

/// One value for each point of a block.
pub type Row = [f32; LANES];

#[derive(Clone, Default)]
pub struct Network {
    pub width: usize,
    /// The affine part; then for each ridge `t`, `w` and `c`. Slopes come before their level.
    pub weights: Vec<f32>,
}

#[inline(always)]
fn load<S: Simd>(simd: S, row: &Row, chunk: usize) -> f32x16<S> {
    f32x16::load_array_ref(simd, &row.as_chunks().0[chunk])
}

#[inline(always)]
fn store<S: Simd>(value: f32x16<S>, row: &mut Row, chunk: usize) {
    row.as_chunks_mut().0[chunk] = value.to_array();
}

/// `t` and `w` of a ridge.
#[inline(always)]
fn affines<S: Simd>(simd: S, ridge: &[f32], inputs: &[Row], chunk: usize) -> [f32x16<S>; 2] {
    let (first, second) = ridge.split_at(inputs.len() + 1);
    let (mut t, mut w) =
        (f32x16::splat(simd, first[inputs.len()]), f32x16::splat(simd, second[inputs.len()]));
    for ((&a, &b), input) in first.iter().zip(second).zip(inputs) {
        let input = load(simd, input, chunk);
        (t, w) = (input.mul_add(a, t), input.mul_add(b, w));
    }
    [t, w]
}

/// `|t / w|` up to 1, and what smoothing adds to `|t|`, over `|w|`.
#[inline(always)]
fn bump<S: Simd>(t: f32x16<S>, w: f32x16<S>) -> [f32x16<S>; 2] {
    let y = (t.abs() / (w.abs() + LEAST_WIDTH)).min(1.0);
    let (square, [a, b, c, d, e]) = (y * y, SMOOTHED);
    let high = square.mul_add(e, d).mul_add(square, c).mul_add(square, b);
    [y, high.mul_add(square, f32x16::splat(t.simd, a) - y)]
}

/// The rows of the slopes, from that of the level, which follows them.
#[inline(always)]
fn by_slopes(inputs: &[Row], rows: &mut [Row]) {
    let (slopes, level) = rows.split_at_mut(inputs.len());
    for (row, input) in slopes.iter_mut().zip(inputs) {
        for ((out, input), level) in row.iter_mut().zip(input).zip(&level[0]) {
            *out = input * level;
        }
    }
}

impl Network {
    pub fn affine(width: usize) -> Self {
        Self { width, weights: vec![0.0; width + 1] }
    }

    pub fn ridge_size(width: usize) -> usize {
        2 * width + 3
    }

    pub fn ridges(&self) -> std::slice::ChunksExact<'_, f32> {
        self.weights[self.width + 1..].chunks_exact(Self::ridge_size(self.width))
    }

    pub fn evaluate(&self, inputs: &[Row], out: &mut Row, lanes: usize) {
        let (inputs, chunks) = (&inputs[..self.width], lanes.div_ceil(CHUNK).min(LANES / CHUNK));
        crate::vectorize!(InstructionSet::best(), simd => {
            for chunk in 0..chunks {
                let mut sum = f32x16::splat(simd, self.weights[self.width]);
                for (&weight, input) in self.weights.iter().zip(inputs) {
                    sum = load(simd, input, chunk).mul_add(weight, sum);
                }
                store(sum, out, chunk);
            }
            for ridge in self.ridges() {
                for chunk in 0..chunks {
                    let [t, w] = affines(simd, ridge, inputs, chunk);
                    let value = bump(t, w)[1].mul_add(w.abs(), t.abs());
                    store(value.mul_add(ridge[ridge.len() - 1], load(simd, out, chunk)), out, chunk);
                }
            }
        })
    }

    /// Writes the derivative by each weight, times `scales`.
    pub fn derivatives(&self, inputs: &[Row], scales: &Row, rows: &mut [Row]) {
        let (width, inputs) = (self.width, &inputs[..self.width]);
        let (linear, rest) = rows.split_at_mut(width + 1);
        crate::vectorize!(InstructionSet::best(), simd => {
            linear[width] = *scales;
            by_slopes(inputs, linear);
            for (ridge, rows) in self.ridges().zip(rest.chunks_exact_mut(Self::ridge_size(width))) {
                for chunk in 0..LANES / CHUNK {
                    let ([t, w], scale) = (affines(simd, ridge, inputs, chunk), load(simd, scales, chunk));
                    let ([y, bump], [_, b, c, d, e]) = (bump(t, w), SMOOTHED);
                    let (square, size) = (y * y, scale * ridge[2 * width + 2]);
                    let slope = square.mul_add(8.0 * e, 6.0 * d).mul_add(square, 4.0 * c);
                    let slope = slope.mul_add(square, 2.0 * b) * y;
                    store(slope.copysign(t) * size, &mut rows[width], chunk);
                    store((bump + y - y * slope).copysign(w) * size, &mut rows[2 * width + 1], chunk);
                    store(bump.mul_add(w.abs(), t.abs()) * scale, &mut rows[2 * width + 2], chunk);
                }
                by_slopes(inputs, rows);
                by_slopes(inputs, &mut rows[width + 1..]);
            }
        })
    }
}
