//! Fits a rule, from maturity back, on paths that no bound uses.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::nested::{self, Accuracy, Nested};
use super::paths::Paths;
use super::rule::{self, Rule, Stage};
use super::stepper::Stepper;
use crate::engine::plan::Simulation;
use crate::error::{Error, Result};
use crate::learn::{Sample, Size, Surrogate};
use crate::runtime::Runner;
use crate::sampler::stream::Generator;
use crate::sampler::{Batch, subkey};
use crate::simd::{self, Block, LANES};
use crate::tuning::exercise::*;

/// No bound has this many replicates.
const REPLICATE: usize = 1 << 22;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort {
    /// Each one adds to the ridges of the fit, and every other one doubles its paths.
    pub grade: usize,
    /// Of the bounds' cubature.
    pub rotations: usize,
}

/// Whether the ranked assets can be told apart by their values alone.
fn are_alike(simulation: &Simulation) -> bool {
    let (views, inputs) = (simulation.views(), simulation.job.inputs);
    let mut registers = Vec::new();
    inputs.bind(&views.likeness).run_narrow(&mut registers);
    let each: Vec<_> = registers.iter().take(4 * views.ranked.len()).map(|own| own[0]).collect();
    let is_even = inputs.correlation().is_none_or(|matrix| {
        matrix.indexed_iter().all(|((i, j), &rho)| i == j || rho == matrix[[0, 1]])
    });
    is_even && each.chunks(4).all(|own| own == &each[..4])
}

fn features(simulation: &Simulation) -> Vec<usize> {
    let views = simulation.views();
    let ranked = if are_alike(simulation) { &[][..] } else { &views.ranked };
    [&views.leading, &views.others, ranked].concat()
}

impl Effort {
    pub fn first(simulation: &Simulation) -> Self {
        let rotations = match simulation.program.noise.drivers {
            drivers if drivers > MANY_DRIVERS => 1,
            2.. if simulation.grid.steps() >= MANY_STEPS => FIRST_ROTATIONS / 2,
            _ => FIRST_ROTATIONS,
        };
        Self { grade: 0, rotations }
    }

    /// Of points, for about as many inputs as the paths have dimensions.
    fn blocks(self, simulation: &Simulation) -> usize {
        let first = match features(simulation).len().min(simulation.program.noise.drivers + 1) {
            ..=1 => 1,
            2 => 2,
            3..=6 => 4,
            _ => 8,
        };
        first << self.grade.div_ceil(2)
    }

    /// Those of the fit, which averages their noise.
    fn fit_rotations(self, simulation: &Simulation) -> usize {
        let is_many = simulation.program.noise.drivers > MANY_DRIVERS;
        (self.rotations / 2).max(if is_many { 1 } else { FIRST_ROTATIONS })
    }

    /// Of the paths that a fit keeps.
    pub fn bytes(self, simulation: &Simulation) -> f64 {
        let each = (simulation.views().states + 1) * size_of::<Block>();
        self.blocks(simulation) as f64 * each as f64 * simulation.grid.steps() as f64
    }
}

/// One block of paths at one time: the states, and last their weights.
type Snapshot = Vec<Block>;

/// By block and time. The lanes start from each of `starts` in turn.
fn snapshots(
    starts: &[&Simulation],
    batches: &[Batch],
    runner: &Runner,
) -> Result<Vec<Vec<Snapshot>>> {
    let simulation = starts[0];
    let initial = |own: &&Simulation| {
        let mut stepper = Stepper::new(own);
        stepper.begin(1);
        Vec::from_iter(stepper.states().iter().map(|block| block[0]))
    };
    let initial: Vec<_> = starts.iter().map(initial).collect();
    let walk = |paths: &mut Paths, block: u64, runner: &Runner| {
        paths.start(batches[block as usize]);
        for (lane, own) in initial.iter().cycle().take(LANES).enumerate() {
            paths
                .stepper
                .frame
                .states_mut()
                .iter_mut()
                .zip(own)
                .for_each(|(block, x)| block[lane] = *x);
        }
        paths.stepper.arrive(0);
        let step = |index: usize| {
            runner.check().and_then(|()| paths.advance(index))?;
            Ok([paths.stepper.states(), &[paths.drift_weights(index + 1, KEPT_CENTRE)]].concat())
        };
        (0..simulation.grid.steps().saturating_sub(1)).map(step).collect()
    };
    let (mut all, tasks) = (Vec::new(), (batches.len() as u64, simulation.cost() * LANES as f64));
    runner.fold(tasks, || Paths::new(simulation), walk, |own| all.push(own))?;
    Ok(all)
}

/// One block's points: its features, and then its targets and its weights.
fn points(
    (stepper, nested): &mut (Stepper, Nested),
    snapshot: &Snapshot,
    (index, rule): (usize, &Rule),
    accuracy: Accuracy,
    seed: u64,
) -> Result<Vec<Block>> {
    let (simulation, views) = (stepper.simulation, stepper.simulation.views());
    let (states, weights) = snapshot.split_at(views.states);
    nested.run((states, LANES), index, rule, accuracy, &mut Generator::new(seed));
    stepper.load(states, LANES);
    stepper.view(index);
    let (states, side) = (stepper.frame.states(), simulation.side());
    let target = |lane: usize| {
        (side * nested.mean[lane] - states[views.cash][lane]) / states[views.discount][lane]
    };
    let targets: Block = simd::Lanes(std::array::from_fn(target));
    if !simd::all_finite(&targets[..]) {
        return Err(Error::NotFinite {
            name: "the payoff".into(),
            time: simulation.grid.times[index + 1],
        });
    }
    // Where nothing more is paid, the cash cancels but for rounding.
    let is_rounding = |lane: usize| {
        (targets[lane] * states[views.discount][lane]).abs()
            < 1e-12 * states[views.cash][lane].abs()
    };
    let targets =
        simd::Lanes(std::array::from_fn(
            |lane| if is_rounding(lane) { 0.0 } else { targets[lane] },
        ));
    Ok(rule.features.iter().map(|&state| states[state]).chain([targets, weights[0]]).collect())
}

/// The `chosen` points of `blocks`, by their places among all lanes.
fn sample(blocks: &[Vec<Block>], chosen: &[usize], leading: usize) -> Sample {
    let column = |column: usize| {
        if chosen.len() == blocks.len() * LANES {
            return blocks.iter().map(|block| block[column]).collect();
        }
        let value = |at: usize| blocks[at / LANES][column][at % LANES];
        let block =
            |own: &[usize]| simd::Lanes(std::array::from_fn(|lane| value(own[lane % own.len()])));
        Vec::from_iter(chosen.chunks(LANES).map(block))
    };
    let width = blocks[0].len() - 2;
    let mut weights = column(width + 1);
    simd::flat_mut(&mut weights)[chosen.len()..].fill(0.0);
    Sample {
        columns: (0..width).map(column).collect(),
        leading,
        targets: column(width),
        weights,
        count: chosen.len(),
    }
}

/// The columns that are flags, and the points of each pattern, the commonest first.
fn regimes(blocks: &[Vec<Block>]) -> (Vec<usize>, Vec<(f64, Vec<usize>)>) {
    let is_flag = |&column: &usize| {
        let values = || blocks.iter().flat_map(|block| block[column].iter());
        values().all(|&x| x == 0.0 || x == 1.0)
            && [0.0, 1.0].iter().all(|own| values().any(|x| x == own))
    };
    let flags: Vec<_> = (0..blocks[0].len() - 2).filter(is_flag).take(MOST_FLAGS).collect();
    if flags.is_empty() {
        return (flags, vec![(0.0, (0..blocks.len() * LANES).collect())]);
    }
    let mut points = BTreeMap::<u32, Vec<usize>>::new();
    for at in 0..blocks.len() * LANES {
        let own = rule::pattern(flags.iter().map(|&flag| blocks[at / LANES][flag][at % LANES]));
        points.entry(own as u32).or_default().push(at);
    }
    let mut all: Vec<_> =
        points.into_iter().map(|(own, points)| (f64::from(own), points)).collect();
    all.sort_by_key(|regime| std::cmp::Reverse(regime.1.len()));
    (flags, all)
}

/// One rule for `simulations`, which differ only in their initial values. Another `draw` takes
/// other paths.
pub fn fit(
    simulations: &[&Simulation],
    effort: Effort,
    draw: usize,
    runner: &Runner,
) -> Result<Rule> {
    let (simulation, steps) = (simulations[0], simulations[0].grid.steps());
    let batch = |block: usize| Batch {
        first_replicate: REPLICATE + draw,
        replicates: 1,
        start: (block * LANES) as u64,
        points: LANES,
    };
    let batches: Vec<_> = (0..effort.blocks(simulation)).map(batch).collect();
    let snapshots = snapshots(simulations, &batches, runner)?;
    let accuracy =
        Accuracy { rotations: effort.fit_rotations(simulation), group: FIT_GROUP, goes_on: false };
    let size = Size {
        inputs: (FIRST_INPUTS + 2 * effort.grade).min(MOST_INPUTS),
        ridges: RIDGE_GROWTH.powi(effort.grade as i32),
    };
    let stages = (0..steps).map(|_| Stage::default()).collect();
    let mut rule = Rule { features: features(simulation), stages, work: 0.0 };
    let (seed, idle) =
        (subkey(simulation.job.method.seed, (REPLICATE + draw) as u64), Mutex::new(Vec::new()));
    let nodes = nested::nodes(simulation, accuracy.rotations) * LANES as f64;
    let tasks = (batches.len() as u64, 2.0 * nodes * simulation.cost() / steps.max(1) as f64);
    for index in (1..steps).rev() {
        let (mut blocks, seed) = (Vec::new(), subkey(seed, index as u64));
        let work = |(): &mut (), block: u64, _: &Runner| {
            let own = idle.lock().expect("no task panics").pop();
            let mut own =
                own.unwrap_or_else(|| (Stepper::new(simulation), Nested::new(simulation)));
            let points = points(
                &mut own,
                &snapshots[block as usize][index - 1],
                (index, &rule),
                accuracy,
                subkey(seed, block),
            );
            idle.lock().expect("no task panics").push(own);
            points
        };
        runner.fold(tasks, || (), work, |own| blocks.push(own))?;
        let (flags, regimes) = regimes(&blocks);
        let mut stage = Stage {
            flags: flags.iter().map(|&flag| rule.features[flag]).collect(),
            regimes: Vec::new(),
        };
        for (pattern, chosen) in regimes {
            let later = rule.stages.get(index + 1).map_or(&[][..], |later| &later.regimes);
            let warm =
                later.iter().filter(|own| own.1.width() > 0).min_by_key(|own| own.0 != pattern);
            let sample = sample(&blocks, &chosen, simulation.views().leading.len());
            let (surrogate, work) =
                Surrogate::fit(sample, size, warm.map(|own| &own.1), seed, runner)?;
            stage.regimes.push((pattern, surrogate));
            rule.work += work / TRAINING_OF_A_STATE;
        }
        rule.stages[index] = stage;
    }
    rule.work += nodes * batches.len() as f64 * step_work(simulation, &rule) * steps as f64;
    Ok(rule)
}

/// That of one path's step and value, in states.
pub fn step_work(simulation: &Simulation, rule: &Rule) -> f64 {
    let views = simulation.views();
    views.states as f64 + (views.held.size() as f64 + rule.cost()) / OPERATIONS_OF_A_STATE
}
