//! Adds a ridge where it helps most: the best of a few that pass through points of large error.

use super::network::{Network, Row};
use super::training::{Points, Training, dot};
use crate::error::Result;
use crate::runtime::Runner;
use crate::sampler::stream::Generator;
use crate::simd::{CHUNK, InstructionSet, LANES};
use crate::tuning::learning::*;

/// How much of the squares of `residuals` the only ridge of `network` explains beside a plane.
fn gain(network: &Network, points: &[Points], residuals: &[Row]) -> f64 {
    let (mut own, mut row) = ([0.0; LANES], [0.0; LANES]);
    let (mut along, mut squares, mut plane) = (0.0, 0.0, vec![[0.0; 2]; network.width + 1]);
    for (Points { inputs, scales, .. }, residuals) in points.iter().zip(residuals) {
        network.evaluate(inputs, &mut own, LANES);
        own.iter_mut().zip(scales).for_each(|(value, scale)| *value *= scale);
        (along, squares) = (along + dot(&own, residuals), squares + dot(&own, &own));
        for (sums, input) in plane.iter_mut().zip(inputs.iter().chain([&[1.0; LANES]])) {
            row.iter_mut().zip(input).zip(scales).for_each(|((out, x), scale)| *out = x * scale);
            *sums = [sums[0] + dot(&own, &row), sums[1] + dot(&row, &row)];
        }
    }
    // The inputs are only about orthogonal under these weights.
    let planar = plane.iter().map(|[part, size]| part * part / size).sum::<f64>();
    along * along / (squares - planar).max(0.02 * squares).max(1e-30)
}

/// The new ridge has no size yet.
fn add_ridge(network: &mut Network, points: &[Points], generator: &mut Generator) {
    let width = network.width;
    let residuals = Vec::from_iter(points.iter().map(|own| own.residuals(network)));
    let below = residuals.as_flattened().iter().scan(0.0, |sum, error| {
        *sum += f64::from(error * error);
        Some(*sum)
    });
    let below: Vec<_> = below.collect();
    let (mut slopes, mut shares) = (vec![0.0; width.next_multiple_of(CHUNK)], [0.0; CHUNK]);
    let candidate = |_| {
        generator.normals(InstructionSet::best(), &mut slopes);
        generator.uniforms(&mut shares);
        let at = below
            .partition_point(|&sum| sum < shares[0] * below[below.len() - 1])
            .min(below.len() - 1);
        let length = slopes[..width].iter().map(|z| z * z).sum::<f64>().sqrt();
        let slopes = slopes[..width].iter().map(|z| (z / length) as f32);
        let level =
            slopes.clone().zip(&points[at / LANES].inputs).map(|(a, input)| -a * input[at % LANES]);
        let spread = (WIDTHS[0] * (WIDTHS[1] / WIDTHS[0]).powf(shares[1])) as f32;
        let mut own = Network::affine(width);
        own.weights
            .extend(slopes.chain([level.sum()]).chain(vec![0.0; width]).chain([spread, 1.0]));
        (gain(&own, points, &residuals), own)
    };
    if let Some((_, best)) = (0..CANDIDATES).map(candidate).max_by(|a, b| a.0.total_cmp(&b.0)) {
        network
            .weights
            .extend(best.weights[width + 1..best.weights.len() - 1].iter().chain(&[0.0]));
    }
}

/// Trains with `ridges`. Those that come one at a time each find a use, where many at once would
/// cancel each other.
pub fn grow(
    training: &mut Training,
    ridges: usize,
    points: &[Points],
    generator: &mut Generator,
    runner: &Runner,
) -> Result<()> {
    let missing = ridges - training.network.ridges().len();
    // Few blocks hold a small network.
    let few = &points[..points.len().min(TRIAL_BLOCKS.max(points.len() / 2))];
    for _ in 0..missing {
        let is_plane = training.network.ridges().len() == 0;
        training.run(few, if is_plane { [1; 2] } else { GROWING_TURNS }, runner)?;
        add_ridge(&mut training.network, &few[..few.len().min(TRIAL_BLOCKS)], generator);
    }
    training.run(points, if missing > 0 { COLD_TURNS } else { WARM_TURNS }, runner)
}
