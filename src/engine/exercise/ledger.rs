//! When a contract with a choice ends and what it pays, under the fitted rule.
//!
//! These move with the rule at first order, and duality does not bound them. So each path also
//! follows a poorer rule, and how far the two differ on it counts as error.

use super::bounds::batches;
use super::controller::{self, Controller};
use super::fit;
use super::paths::Paths;
use super::rule::Rule;
use super::stepper::CLOSED;
use crate::engine::plan::{Compiled, Estimate, Method, Request, Simulation, Tolerance};
use crate::error::Result;
use crate::problem::Inputs;
use crate::runtime::Runner;
use crate::sampler::Batch;
use crate::simd::{self, Block, LANES};
use crate::stats::bias::Noisy;
use crate::stats::student;
use crate::tuning::exercise::{LEDGER_TOLERANCE, MOST_FIT_BYTES};
use crate::tuning::{rare, sampling};

/// The chance to be alive, to end, the mean payment, its value, and the chance of exercise.
const COLUMNS: usize = 5;

pub struct Line {
    pub time: f64,
    pub entries: [Estimate; COLUMNS],
}

/// By line and column: the sums of each replicate, and last that of the rules' differences.
type Sums = ndarray::Array3<f64>;

struct Walk<'w> {
    simulation: &'w Simulation<'w>,
    /// The better first.
    rules: [&'w Rule; 2],
    indices: &'w [usize],
    stops_today: bool,
    replicates: usize,
}

impl Walk<'_> {
    /// The entries of one rule at `index`, for paths that it has left `alive`.
    fn entries(
        &self,
        paths: &mut Paths,
        index: usize,
        rule: &Rule,
        alive: &mut Block,
    ) -> [Block; COLUMNS] {
        let (simulation, stepper, views) =
            (self.simulation, &mut paths.stepper, self.simulation.views());
        let (is_last, side) = (index == simulation.grid.steps(), simulation.side());
        match index > 0 || is_last {
            true => stepper.value(index, rule),
            false => stepper.hold.fill(if self.stops_today { CLOSED } else { f64::INFINITY }),
        }
        stepper.view(index);
        let (states, mut entries) = (stepper.frame.states(), [Block::ZERO; COLUMNS]);
        for lane in 0..stepper.lanes {
            let (reward, hold) = (stepper.reward[lane], stepper.hold[lane]);
            let (cash, discount) = (states[views.cash][lane], states[views.discount][lane]);
            let (mut own, stops) = match simulation.program.reports[..] {
                [a, b, c, d] => ([a, b, c, d].map(|state| states[state][lane]), reward > hold),
                _ if is_last => {
                    ([1.0, 1.0, hold / discount, hold], reward > CLOSED && reward >= hold)
                }
                _ => ([1.0, 0.0, 0.0, 0.0], reward > hold),
            };
            if stops {
                let paid = if simulation.program.reports.is_empty() { -own[3] } else { 0.0 };
                let gain = side * reward - cash + paid;
                own = [1.0, 1.0, own[2] + gain / discount, own[3] + gain];
            }
            for (entry, value) in entries.iter_mut().zip(own.into_iter().chain([f64::from(stops)]))
            {
                entry[lane] = alive[lane] * value;
            }
            alive[lane] *= f64::from(!stops);
        }
        entries
    }

    fn sample(&self, paths: &mut Paths, batch: Batch, runner: &Runner) -> Result<Sums> {
        let mut sums = Sums::zeros((self.indices.len(), COLUMNS, self.replicates + 1));
        paths.start(batch);
        paths.stepper.arrive(0);
        let (weights, mut alive, mut now) = (paths.weights(), [simd::Lanes([1.0; LANES]); 2], 0);
        for (line, &index) in self.indices.iter().enumerate() {
            for step in std::mem::replace(&mut now, index)..index {
                runner.check().and_then(|()| paths.advance(step))?;
            }
            let [own, other] =
                [0, 1].map(|k| self.entries(paths, index, self.rules[k], &mut alive[k]));
            for (column, (own, other)) in own.iter().zip(&other).enumerate() {
                for (replicate, lanes) in batch.segments() {
                    for lane in lanes {
                        sums[[line, column, replicate]] += weights[lane] * own[lane];
                        sums[[line, column, self.replicates]] +=
                            weights[lane] * (own[lane] - other[lane]).abs();
                    }
                }
            }
        }
        Ok(sums)
    }

    fn run(&self, points: u64, runner: &Runner) -> Result<Sums> {
        let mut sums = Sums::zeros((self.indices.len(), COLUMNS, self.replicates + 1));
        let (count, batch) = batches(self.replicates, 0..points);
        let tasks = (count, 4.0 * self.simulation.cost() * LANES as f64);
        let work =
            |paths: &mut Paths, task, runner: &Runner| self.sample(paths, batch(task), runner);
        runner.fold(tasks, || Paths::plain(self.simulation), work, |own| sums += &own)?;
        Ok(sums / points as f64)
    }
}

/// A line for each time of choice, for each of `times`, and for maturity.
pub fn ledger(
    compiled: &Compiled,
    inputs: &Inputs,
    times: &[f64],
    method: Method,
    tolerance: Tolerance,
    runner: &Runner,
) -> Result<Vec<Line>> {
    let given = [(compiled, compiled.prepare(inputs)?)];
    let jobs = controller::jobs(&given, method, runner)?;
    let mut controller = Controller::new(&jobs, runner)?;
    let price = controller.run(&Request::Prices.outputs(1), &tolerance)?.remove(0);
    let (reading, top, setting) = (controller.reading(), controller.top(), &controller.setting);
    let (simulation, replicates, grid) = (top.first(), setting.replicates, &top.first().grid);
    let is_listed = |&index: &usize| {
        let is_due = |time: &f64| {
            grid.times[index] >= *time && (index == 0 || grid.times[index - 1] < *time)
        };
        simulation.has_choice(index) || index == grid.steps() || times.iter().any(is_due)
    };
    let indices: Vec<_> = (0..=grid.steps()).filter(is_listed).collect();
    let size = reading.scale().hypot(price.estimate.value);
    let tolerance = Tolerance { relative: tolerance.relative * LEDGER_TOLERANCE, ..tolerance };
    let quantile = student::quantile(replicates - 1) * sampling::SKEW;
    let (mut effort, mut rules, mut spent) = (top.effort, Vec::new(), controller.spent);
    let mut points = setting.first_points << if method.paths.is_some() { 0 } else { 4 };
    let mut is_rule = true;
    loop {
        if is_rule {
            effort = fit::Effort { grade: effort.grade + 1, rotations: 2 * effort.rotations };
            rules.push(fit::fit(&[simulation], effort, 1 + rules.len(), runner)?);
            spent += rules[rules.len() - 1].work;
        }
        let poorer = rules.iter().nth_back(1).unwrap_or(&top.rules[0]);
        let rules = [&rules[rules.len() - 1], poorer];
        let sums = Walk {
            simulation,
            rules,
            indices: &indices,
            stops_today: reading.stops_today(0),
            replicates,
        }
        .run(points, runner)?;
        let paths = (points * replicates as u64) as f64;
        let work = 2.0 * paths * grid.steps() as f64 * fit::step_work(simulation, rules[0]);
        spent += work;
        // The largest share of its tolerance that an entry's noise takes, and its rule.
        let mut worst = [0f64; 2];
        let mut entry = |line: usize, column: usize| {
            let own = sums.slice(ndarray::s![line, column, ..]).to_vec();
            let (mean, rule) =
                (Noisy::mean_of(&own[..replicates]), own[replicates] / replicates as f64);
            let size = if [2, 3].contains(&column) { size } else { 1.0 };
            let unseen = if indices[line] == 0 { 0.0 } else { rare::UNSEEN * size / paths };
            let (noise, allowed) =
                (quantile * mean.std_error + unseen, tolerance.allowed(mean.value, size));
            let met = noise + rule <= allowed || (method.steps.is_some() && method.paths.is_some());
            if !met {
                worst = [worst[0].max(noise / allowed), worst[1].max(rule / allowed)];
            }
            let error = method.steps.is_none().then_some(noise + rule);
            Estimate {
                value: mean.value,
                error,
                std_error: Some(mean.std_error),
                met,
                ..Estimate::default()
            }
        };
        let line = |(line, &index): (usize, &usize)| Line {
            time: grid.times[index],
            entries: std::array::from_fn(|column| entry(line, column)),
        };
        let lines = indices.iter().enumerate().map(line).collect();
        is_rule = worst[1] > worst[0];
        let is_barred = match is_rule {
            true => 2.0 * effort.bytes(simulation) > MOST_FIT_BYTES,
            false => method.paths.is_some(),
        };
        let next = if is_rule { 6.0 * rules[0].work + work } else { 4.0 * work };
        if worst == [0.0; 2] || is_barred || spent + next > tolerance.max_work {
            return Ok(lines);
        }
        points <<= if is_rule { 0 } else { 2 };
    }
}
