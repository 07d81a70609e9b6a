//! A network with the scaling of its inputs and of its output.

use super::growth;
use super::network::{Network, Row};
use super::training::{Points, Training};
use super::whitening::{self, Whitening};
use crate::error::{Error, Result};
use crate::runtime::Runner;
use crate::sampler::stream::Generator;
use crate::simd::{self, Block, InstructionSet, LANES};
use crate::tuning::learning::*;

/// For the inputs of an evaluation.
#[derive(Default)]
pub struct Room(Vec<Block>, Vec<Row>);

/// No weight or input is larger, so that nothing overflows in single precision.
const LARGEST: f64 = 1e9;

#[inline(always)]
fn narrow(values: &Block, out: &mut Row) {
    for (out, &value) in out.iter_mut().zip(values.iter()) {
        let value = if value > LARGEST { LARGEST } else { value };
        *out = if value < -LARGEST { -LARGEST } else { value } as f32;
    }
}

/// Points in blocks. A last block is filled up with copies that have no weight.
pub struct Sample {
    pub columns: Vec<Vec<Block>>,
    /// How many of the columns come before all others.
    pub leading: usize,
    pub targets: Vec<Block>,
    pub weights: Vec<Block>,
    pub count: usize,
}

#[derive(Clone, Copy)]
pub struct Size {
    pub inputs: usize,
    /// Multiplies the usual number of ridges.
    pub ridges: f64,
}

#[derive(Clone, Default)]
pub struct Surrogate {
    whitening: Whitening,
    network: Network,
    mean: f64,
    deviation: f64,
    damping: f64,
    /// The mean square of the error that the next fit can expect.
    squares: f64,
}

impl Surrogate {
    /// Starts from `warm` if that is given. Also gives about the multiplications that it took.
    pub fn fit(
        sample: Sample,
        size: Size,
        warm: Option<&Self>,
        seed: u64,
        runner: &Runner,
    ) -> Result<(Self, f64)> {
        let Sample { columns, leading, mut targets, mut weights, count } = sample;
        let total = simd::flat_mut(&mut weights).iter().sum::<f64>();
        simd::flat_mut(&mut weights).iter_mut().for_each(|weight| *weight /= total);
        let [mean, deviation] = whitening::standardise(&weights, &mut targets);
        let warm = warm.filter(|warm| warm.width() > 0).map(|warm| (warm, warm.inputs(&columns)));
        let most = if deviation > 0.0 { size.inputs.min(count / POINTS_PER_WEIGHT) } else { 0 };
        let (whitening, inputs) = Whitening::new(&weights, columns, leading, most);
        let width = whitening.width();
        let mut fitted =
            Self { whitening, network: Network::affine(width), mean, deviation, ..Self::default() };
        if width == 0 {
            return Ok((fitted, 0.0));
        }
        let wanted = (size.ridges * (RIDGES + width).max((RIDGES * width).min(2 * RIDGES)) as f64)
            .round() as usize;
        let ridges = wanted.min(count / POINTS_PER_WEIGHT / Network::ridge_size(width));
        let (points, length) =
            (points(&inputs, &targets, &weights), width + 1 + ridges * Network::ridge_size(width));
        let (mut generator, mut work) = (Generator::new(seed), 0.0);
        let mut grow = |network, damping| {
            let mut training = Training { network, damping, squares: 0.0, work: 0.0 };
            growth::grow(&mut training, ridges, &points, &mut generator, runner)?;
            work += training.work;
            Ok::<_, Error>(training)
        };
        let (mut best, usual) = match warm {
            Some((warm, old)) => {
                let mut network = warm.carried(&weights, old, &inputs, [mean, deviation]);
                network.weights.truncate(length);
                (grow(network, warm.damping)?, FORGETTING * warm.squares)
            }
            None => (
                grow(Network::affine(width), 1.0)?,
                if length <= CHEAP { 0.0 } else { f64::INFINITY },
            ),
        };
        fitted.squares = usual.min(best.squares);
        if best.squares > (STUCK[0] * usual).max(STUCK[1]) {
            let other = grow(Network::affine(width), 1.0)?;
            best = if other.squares < best.squares { other } else { best };
            fitted.squares = best.squares;
        }
        fitted.squares = fitted.squares.max(STUCK[1] / STUCK[0]);
        Ok((Self { network: best.network, damping: best.damping, ..fitted }, work))
    }

    pub fn width(&self) -> usize {
        self.network.width
    }

    /// The multiplications of one value.
    pub fn cost(&self) -> usize {
        self.network.weights.len() + RIDGE_COST * self.network.ridges().len()
    }

    /// By input and block.
    fn inputs(&self, columns: &[Vec<Block>]) -> Vec<Vec<Block>> {
        let (mut own, mut all) = (vec![Block::ZERO; self.width()], vec![Vec::new(); self.width()]);
        for (block, _) in columns[0].iter().enumerate() {
            self.whitening.apply(|column| &columns[column][block], &mut own, LANES);
            all.iter_mut().zip(&own).for_each(|(all, own)| all.push(*own));
        }
        all
    }

    /// The network on `new` inputs, on which its `old` ones are regressed, and for a new output.
    fn carried(
        &self,
        weights: &[Block],
        mut old: Vec<Vec<Block>>,
        new: &[Vec<Block>],
        [mean, deviation]: [f64; 2],
    ) -> Network {
        let regress = |old: &mut Vec<Block>| {
            let [mean, spread] = whitening::standardise(weights, old);
            let slopes = new.iter().map(|new| spread * whitening::inner(weights, old, new));
            Vec::from_iter(slopes.chain([mean]))
        };
        let maps: Vec<_> = old.iter_mut().map(regress).collect();
        let carry = |own: &[f32]| {
            let through = |j: usize| {
                own.iter().zip(&maps).map(|(&w, map)| f64::from(w) * map[j]).sum::<f64>()
            };
            let mut carried: Vec<_> = (0..=new.len()).map(through).collect();
            carried[new.len()] += f64::from(own[maps.len()]);
            carried
        };
        let ratio = self.deviation / deviation;
        let mut all: Vec<_> = carry(&self.network.weights).iter().map(|w| w * ratio).collect();
        all[new.len()] += (self.mean - mean) / deviation;
        for ridge in self.network.ridges() {
            let size = f64::from(ridge[ridge.len() - 1]) * ratio;
            all.extend([carry(ridge), carry(&ridge[maps.len() + 1..]), vec![size]].concat());
        }
        match all.iter().all(|weight| weight.abs() < LARGEST) {
            true => Network { width: new.len(), weights: all.iter().map(|&w| w as f32).collect() },
            false => Network::affine(new.len()),
        }
    }

    pub fn evaluate<'a>(
        &self,
        column: impl Fn(usize) -> &'a Block,
        Room(wide, inputs): &mut Room,
        out: &mut Block,
        lanes: usize,
    ) {
        if wide.len() < self.width() {
            (*wide, *inputs) = (vec![Block::ZERO; self.width()], vec![[0.0; LANES]; self.width()]);
        }
        self.whitening.apply(column, wide, lanes);
        let mut values = [0.0; LANES];
        crate::vectorize!(InstructionSet::best(), _ => {
            for (wide, input) in wide[..self.width()].iter().zip(inputs.iter_mut()) {
                narrow(wide, input);
            }
        });
        self.network.evaluate(inputs, &mut values, lanes);
        crate::vectorize!(InstructionSet::best(), _ => {
            for (out, &value) in out.iter_mut().zip(&values) {
                *out = self.mean + self.deviation * f64::from(value);
            }
        })
    }
}

/// The weights add up to 1, and far points count for less.
fn points(inputs: &[Vec<Block>], targets: &[Block], weights: &[Block]) -> Vec<Points> {
    let mut weights = weights.to_vec();
    for (block, weights) in weights.iter_mut().enumerate() {
        let mut far = Block::ZERO;
        for input in inputs {
            far.iter_mut().zip(input[block].iter()).for_each(|(sum, x)| *sum += x * x);
        }
        let share = FAR / inputs.len() as f64;
        weights.iter_mut().zip(far.iter()).for_each(|(weight, far)| *weight /= 1.0 + share * far);
    }
    let total = simd::flat_mut(&mut weights).iter().sum::<f64>();
    let row = |values: &Block| {
        let mut row = [0.0; LANES];
        narrow(values, &mut row);
        row
    };
    let block = |(block, weights): (usize, &Block)| Points {
        inputs: inputs.iter().map(|input| row(&input[block])).collect(),
        targets: row(&targets[block]),
        scales: weights.map(|weight| (weight / total) as f32).map(f32::sqrt),
    };
    weights.iter().enumerate().map(block).collect()
}
