//! Random rules for the mean of a function of `d` normals. Each is unbiased, and exact for an odd
//! function: its nodes are the centre and pairs of opposite points.
//!
//! In one or two dimensions the pairs lie on a shifted lattice in a wider normal's radius and angle,
//! and are weighted back. In more they are the ends of `d` random orthogonal axes, whose squared
//! radius is chi-square with `d + 2` degrees of freedom; that is exact for cubics. Source: Genz and
//! Monahan (1998).

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use super::stream::Generator;
use crate::simd::{Block, CHUNK, InstructionSet, SimdBase, SimdFloat, f64x8, math};
use crate::tuning::exercise::LATTICE_VARIANCES;

/// The radius has a constant density on each of this many cells. That leaves cubics exact.
const CELLS: usize = 1024;
/// The fractional part of the golden ratio, whose multiples spread most evenly.
pub const GOLDEN: f64 = 0.618_033_988_749_895;

/// A uniform for each of `groups`.
pub fn uniforms(generator: &mut Generator, groups: usize) -> Vec<f64> {
    let mut all = vec![0.0; groups.next_multiple_of(CHUNK)];
    generator.uniforms(&mut all);
    all
}

/// The place of `turn` among `turns` even ones, for a uniform `shift`.
pub fn stratum(shift: f64, turn: usize, turns: usize) -> f64 {
    ((turn as f64 + shift) / turns as f64).clamp(1e-300, 1.0 - f64::EPSILON)
}

/// One rule for each group of lanes.
pub struct Cubature {
    dimension: usize,
    /// For axes: the first radius, the width of a cell, and the chance below each.
    radii: (f64, f64, Vec<f64>),
    /// The lanes in a group.
    group: usize,
    groups: usize,
    turns: usize,
    shifts: [Vec<f64>; 2],
    /// By group, pair and coordinate.
    ends: Vec<f64>,
    /// Of each end, by group.
    pub weights: Vec<f64>,
}

fn radii(dimension: usize) -> (f64, f64, Vec<f64>) {
    let mode = (dimension as f64 + 1.0).sqrt();
    let first = (mode - 6.0).max(0.0);
    let width = (mode + 7.0 - first) / CELLS as f64;
    let density = |r: f64| (mode * mode * ((r / mode).ln() + 0.5) - r * r / 2.0).exp();
    let mut below = vec![0.0];
    for cell in 0..CELLS {
        below.push(below[cell] + density(first + (cell as f64 + 0.5) * width));
    }
    (first, width, below.iter().map(|sum| sum / below[CELLS]).collect())
}

impl Cubature {
    pub fn new(dimension: usize) -> Self {
        let radii =
            if dimension > LATTICE_VARIANCES.len() { radii(dimension) } else { Default::default() };
        let (shifts, ends, weights) = Default::default();
        Self { dimension, radii, group: 1, groups: 0, turns: 0, shifts, ends, weights }
    }

    /// The pairs of one turn.
    pub fn pairs(&self) -> usize {
        if self.radii.2.is_empty() { 1 } else { self.dimension }
    }

    /// Starts rules of `rotations` times `d` pairs, and gives their turns. If it `goes_on`, the last
    /// rules' shifts move on evenly: each rule stays unbiased, and their errors tend to cancel.
    pub fn begin(
        &mut self,
        rotations: usize,
        [group, groups]: [usize; 2],
        goes_on: bool,
        generator: &mut Generator,
    ) -> usize {
        (self.group, self.groups, self.turns) =
            (group, groups, rotations * self.dimension / self.pairs());
        for (shifts, step) in self.shifts.iter_mut().zip([GOLDEN, SQRT_2 - 1.0]) {
            match goes_on {
                true => shifts.iter_mut().for_each(|x| *x += step - f64::from(*x + step >= 1.0)),
                false => *shifts = uniforms(generator, groups),
            }
        }
        self.weights.resize(self.shifts[0].len(), 0.0);
        self.ends.resize(self.weights.len() * self.dimension * self.pairs(), 0.0);
        self.turns
    }

    pub fn draw(&mut self, turn: usize, generator: &mut Generator) {
        if self.radii.2.is_empty() { self.lattice(turn) } else { self.axes(turn, generator) }
    }

    fn lattice(&mut self, turn: usize) {
        let (dimension, variance) = (self.dimension, LATTICE_VARIANCES[self.dimension - 1]);
        let scale = variance.powf(dimension as f64 / 2.0) / (2 * self.turns) as f64;
        let shifts =
            self.shifts[0].as_chunks::<8>().0.iter().zip(self.shifts[1].as_chunks::<8>().0);
        let outs = self
            .weights
            .as_chunks_mut::<8>()
            .0
            .iter_mut()
            .zip(self.ends.chunks_exact_mut(8 * dimension));
        let turns = self.turns;
        crate::vectorize!(InstructionSet::best(), simd => {
                    for ((radial, angular), (weights, ends)) in shifts.zip(outs) {
                        let share = f64x8::load_array(simd, radial.map(|shift| stratum(shift, turn, turns)));
                        let radius = if dimension == 1 {
                            let radius = math::quick_quantile(share * 0.5);
                            ends.copy_from_slice(&(radius * variance.sqrt()).to_array());
                            radius
                        } else {
        let places = f64x8::load_array_ref(simd, angular) + turn as f64 * GOLDEN;
                            let (radius, angle) = ((math::ln(share) * -2.0).sqrt(), places * PI);
                            let wide = radius * variance.sqrt();
                            let (x, y) = (math::cos(angle) * wide, math::cos(angle - FRAC_PI_2) * wide);
                            for lane in 0..8 {
                                (ends[2 * lane], ends[2 * lane + 1]) = (x[lane], y[lane]);
                            }
                            radius
                        };
                        *weights = (math::exp(radius * radius * ((1.0 - variance) / 2.0)) * scale).to_array();
                    }
                })
    }

    fn axes(&mut self, turn: usize, generator: &mut Generator) {
        let (dimension, (first, width, below)) = (self.dimension, &self.radii);
        generator.normals(InstructionSet::best(), &mut self.ends);
        let each = self
            .ends
            .chunks_exact_mut(dimension * dimension)
            .zip(&mut self.weights)
            .take(self.groups);
        for ((axes, weight), &shift) in each.zip(&self.shifts[0]) {
            let share = stratum(shift, turn, self.turns);
            let cell = below.partition_point(|&sum| sum < share).clamp(1, CELLS) - 1;
            let radius = first
                + (cell as f64 + (share - below[cell]) / (below[cell + 1] - below[cell])) * width;
            for place in 0..dimension {
                let (earlier, axis) =
                    axes[..(place + 1) * dimension].split_at_mut(place * dimension);
                for other in earlier.chunks_exact(dimension) {
                    let part = dot(axis, other) / (radius * radius);
                    axis.iter_mut().zip(other).for_each(|(x, y)| *x -= part * y);
                }
                let scale = radius / dot(axis, axis).sqrt();
                axis.iter_mut().for_each(|x| *x *= scale);
            }
            *weight = 0.5 / (radius * radius * self.turns as f64);
        }
    }

    /// Writes the end of `pair` on the side `sign`.
    pub fn node(&self, pair: usize, sign: f64, out: &mut [Block]) {
        let size = self.dimension * self.pairs();
        for (coordinate, block) in out.iter_mut().enumerate() {
            let ends = self.ends[pair * self.dimension + coordinate..].iter().step_by(size);
            spread(ends.take(self.groups).map(|x| sign * x), self.group, block);
        }
    }
}

/// Writes each of `values` to `group` lanes.
pub fn spread(values: impl Iterator<Item = f64>, group: usize, out: &mut Block) {
    match group {
        CHUNK => {
            out.as_chunks_mut().0.iter_mut().zip(values).for_each(|(own, x)| *own = [x; CHUNK])
        }
        _ => out.chunks_exact_mut(group).zip(values).for_each(|(own, x)| own.fill(x)),
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::LANES;
    use crate::stats::moments::Moments;

    /// The estimates of many rules, each going on from the last.
    fn means(dimension: usize, goes_on: bool, f: impl Fn(&[f64]) -> f64) -> Moments {
        let (mut rule, mut generator, mut all) =
            (Cubature::new(dimension), Generator::new(5), Vec::new());
        let (centre, mut nodes) = (f(&vec![0.0; dimension]), vec![Block::ZERO; dimension]);
        for round in 0..100 {
            let mut sums = [centre; LANES];
            for turn in 0..rule.begin(4, [1, LANES], goes_on && round > 0, &mut generator) {
                rule.draw(turn, &mut generator);
                for (pair, sign) in (0..rule.pairs()).flat_map(|pair| [(pair, 1.0), (pair, -1.0)]) {
                    rule.node(pair, sign, &mut nodes);
                    for (lane, sum) in sums.iter_mut().enumerate() {
                        let node: Vec<_> = nodes.iter().map(|block| block[lane]).collect();
                        *sum += rule.weights[lane] * (f(&node) - centre);
                    }
                }
            }
            all.extend(sums);
        }
        Moments::of(&all)
    }

    #[test]
    fn each_rule_is_unbiased_for_a_kink() {
        for (dimension, goes_on) in [1, 2, 5].into_iter().flat_map(|d| [(d, false), (d, true)]) {
            // The mean of a call struck one deviation out.
            let kink = means(dimension, goes_on, |z| (z[0] - 1.0).max(0.0));
            let error = kink.std_error().unwrap();
            assert!((kink.mean - 0.083_315_470_587).abs() < 4.0 * error && error < 2e-4);
        }
    }

    #[test]
    fn axes_are_exact_for_a_cubic() {
        let cubic = means(3, false, |z| (z[0] + 1.0).powi(2) * (z[2] + 3.0));
        assert!(cubic.least > 6.0 - 1e-9 && cubic.most < 6.0 + 1e-9);
    }
}
