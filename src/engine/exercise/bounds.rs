//! The lower and the upper bound of holding on from today, on fresh paths.

use std::ops::Range;

use super::nested::{self, Accuracy, Nested};
use super::paths::Paths;
use super::rule::Rule;
use super::stepper::CLOSED;
use crate::engine::plan::Simulation;
use crate::error::{Error, Result};
use crate::runtime::Runner;
use crate::sampler::stream::Generator;
use crate::sampler::{Batch, subkey};
use crate::simd::{self, Block, CHUNK, LANES};
use crate::stats::moments::Moments;
use crate::tape::Clock;
use crate::tuning::exercise::MANY_DRIVERS;

/// Sums over paths.
#[derive(Clone, Default)]
pub struct Bounds {
    /// By replicate.
    pub lower: Vec<f64>,
    pub gap: Vec<f64>,
    /// The lower bound on each path.
    pub values: Moments,
    /// What each path adds to each bound, beside the first step's mean.
    pub spreads: [Moments; 2],
    /// Of the weights, and of those times the underlying and its square; and so for the first state.
    powers: [[f64; 3]; 2],
    /// The underlying with a script's last amount, whatever its weight.
    pub underlying: Moments,
    /// The paths that came near a boundary.
    pub rough: f64,
    /// Those that stop at the first time after today.
    pub prompt: f64,
    /// The reward today.
    pub today: f64,
}

impl Bounds {
    pub fn new(replicates: usize) -> Self {
        Self { lower: vec![0.0; replicates], gap: vec![0.0; replicates], ..Self::default() }
    }

    fn merge(&mut self, first: usize, other: &Self) {
        let pairs = self.lower[first..].iter_mut().zip(&other.lower);
        let pairs = pairs.chain(self.gap[first..].iter_mut().zip(&other.gap));
        pairs
            .chain(self.powers.as_flattened_mut().iter_mut().zip(other.powers.as_flattened()))
            .for_each(|(sum, own)| *sum += own);
        self.spreads.iter_mut().zip(&other.spreads).for_each(|(all, own)| all.merge(own));
        self.values.merge(&other.values);
        self.underlying.merge(&other.underlying);
        self.rough += other.rough;
        self.prompt += other.prompt;
        self.today = other.today;
    }

    pub fn paths(&self) -> f64 {
        self.underlying.count
    }

    /// That of the underlying. If that has never moved, the first state's stands in.
    pub fn deviation(&self) -> f64 {
        let [total, first, second] = self.powers[usize::from(self.underlying.squares == 0.0)];
        let variance = second / total - (first / total).powi(2);
        if variance > 1e-14 * second / total { variance.sqrt() } else { 0.0 }
    }
}

/// The blocks that hold `points` of each replicate.
pub fn batches(replicates: usize, points: Range<u64>) -> (u64, impl Fn(u64) -> Batch + Sync) {
    let groups = replicates.div_ceil(LANES / CHUNK) as u64;
    let batch = move |task: u64| {
        let first_replicate = (task % groups) as usize * (LANES / CHUNK);
        let start = points.start + task / groups * CHUNK as u64;
        let replicates = (replicates - first_replicate).min(LANES / CHUNK);
        Batch { first_replicate, replicates, start, points: CHUNK }
    };
    (groups * (points.end - points.start) / CHUNK as u64, batch)
}

/// For each path: both bounds, and the first step's mean. Also today's reward, and how many stop
/// at the next time.
fn walk(
    (paths, nested): &mut (Paths, Nested),
    (batch, draw): (Batch, u64),
    rule: &Rule,
    rotations: usize,
    runner: &Runner,
) -> Result<([Block; 3], [f64; 2])> {
    let (simulation, lanes) = (paths.stepper.simulation, batch.lanes());
    let (drivers, steps) = (simulation.program.noise.drivers, simulation.grid.steps());
    let mut generator = Generator::for_batch(subkey(simulation.job.method.seed, !draw), batch);
    paths.start(batch);
    paths.stepper.arrive(0);
    let (today, mut prompt) = (paths.stepper.reward[0], 0);
    let ([mut martingale, mut first], [mut lower, mut upper]) =
        ([Block::ZERO; 2], [simd::Lanes([CLOSED; LANES]); 2]);
    if steps == 0 {
        paths.stepper.value(0, rule);
        [lower, upper] = [paths.stepper.hold; 2];
    }
    let not_finite = |time: f64| Err(Error::NotFinite { name: "the payoff".into(), time });
    for index in 0..steps {
        runner.check()?;
        // Today all paths are at one place, so each needs nodes of its own.
        let group = if index == 0 && drivers <= MANY_DRIVERS { 1 } else { CHUNK };
        let accuracy = Accuracy { rotations, group, goes_on: index > 1 };
        nested.run((paths.stepper.states(), lanes), index, rule, accuracy, &mut generator);
        first = if index == 0 { nested.mean } else { first };
        paths.advance(index)?;
        paths.stepper.value(index + 1, rule);
        let values = &paths.stepper.value;
        let rewards = if index + 1 == steps { values } else { &paths.stepper.reward };
        for lane in 0..LANES {
            martingale[lane] += values[lane] - nested.mean[lane];
            let hedged = rewards[lane] - martingale[lane];
            let stops = (lower[lane] == CLOSED) & (rewards[lane] >= values[lane]);
            lower[lane] = if stops { hedged } else { lower[lane] };
            upper[lane] = if hedged > upper[lane] { hedged } else { upper[lane] };
        }
        if index == 0 {
            prompt = lower[..lanes].iter().filter(|&&own| own > CLOSED).count();
        }
        if !simd::all_finite(&martingale[..lanes]) {
            return not_finite(simulation.grid.times[index + 1]);
        }
    }
    if today.is_nan() || !simd::all_finite(&lower[..lanes]) {
        return not_finite(0.0);
    }
    Ok(([lower, upper, first], [today, prompt as f64]))
}

/// The share of the lower bound's variance that comes from the nodes, and not from the fit.
pub fn share_of_nodes(
    simulation: &Simulation,
    rule: &Rule,
    rotations: usize,
    runner: &Runner,
) -> Result<f64> {
    let (mut own, batch) =
        ((Paths::new(simulation), Nested::new(simulation)), batches(CHUNK, 0..CHUNK as u64).1(0));
    let [a, b] = [0, 1]
        .map(|draw| walk(&mut own, (batch, draw), rule, rotations, runner).map(|own| own.0[0]));
    let (a, b, weights) = (a?, b?, own.0.weights());
    let mean = Moments::of(&a[..]).mean;
    let squares = |each: &dyn Fn(usize) -> f64| {
        (0..LANES).map(|lane| (weights[lane] * each(lane)).powi(2)).sum::<f64>()
    };
    let whole = squares(&|lane| a[lane] - mean) + squares(&|lane| b[lane] - mean);
    Ok(if whole > 0.0 { squares(&|lane| a[lane] - b[lane]) / whole } else { 0.5 })
}

fn sample(
    own: &mut (Paths, Nested),
    batch: Batch,
    rule: &Rule,
    rotations: usize,
    runner: &Runner,
) -> Result<Bounds> {
    let ([lower, upper, first], [today, prompt]) = walk(own, (batch, 0), rule, rotations, runner)?;
    let (paths, lanes) = (&mut own.0, batch.lanes());
    let (simulation, program) = (paths.stepper.simulation, &paths.stepper.simulation.program);
    let (weights, frame) = (paths.weights(), &mut paths.stepper.frame);
    let time = simulation.job.inputs.maturity;
    simulation.bind(&program.finish).run(frame, Clock { time, ..Clock::default() }, lanes);
    let watched = |column: usize| &frame.states()[program.watched[column]][..lanes];
    let mut underlying = watched(0).to_vec();
    if let Some(&amount) = simulation.choice().outputs.first() {
        simd::add_scaled(&mut underlying, 1.0, &frame.states()[amount][..lanes]);
    }
    let weighted = |values: &dyn Fn(usize) -> f64| {
        Vec::from_iter((0..lanes).map(|lane| weights[lane] * values(lane)))
    };
    let total = |values: &dyn Fn(usize) -> f64| weighted(values).iter().sum::<f64>();
    let [low, high] = [&lower, &upper].map(|own| weighted(&|lane| own[lane] - first[lane]));
    let by_replicate = |each: &dyn Fn(usize) -> f64| {
        batch.segments().map(|(_, own)| own.map(each).sum()).collect()
    };
    Ok(Bounds {
        lower: by_replicate(&|lane| first[lane] + low[lane]),
        gap: by_replicate(&|lane| high[lane] - low[lane]),

        values: Moments::of(&Vec::from_iter(first.iter().zip(&low).map(|(a, b)| a + b))),
        spreads: [Moments::of(&low), Moments::of(&high)],
        powers: [&underlying[..], &frame.states()[0][..]]
            .map(|own| [0, 1, 2].map(|power| total(&|lane| own[lane].powi(power)))),
        underlying: Moments::of(&underlying),
        rough: program.marks.rough.map_or(0.0, |column| watched(column).iter().sum()),
        prompt,
        today,
    })
}

/// Adds `points` of each replicate to `bounds`.
pub fn run(
    simulation: &Simulation,
    (rule, rotations): (&Rule, usize),
    points: Range<u64>,
    bounds: &mut Bounds,
    runner: &Runner,
) -> Result<()> {
    let (count, batch) = batches(bounds.lower.len(), points);
    let cost = 2.0 * simulation.cost() * nested::nodes(simulation, rotations) * LANES as f64;
    runner.fold(
        (count, cost),
        || (Paths::new(simulation), Nested::new(simulation)),
        |own, task, runner| Ok((task, sample(own, batch(task), rule, rotations, runner)?)),
        |(task, own)| bounds.merge(batch(task).first_replicate, &own),
    )
}
