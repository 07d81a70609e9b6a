//! One method on one grid, ready to run any range of points.

use std::ops::Range;
use std::sync::Arc;

use super::job::Job;
use super::moments::{Moments, Tally};
use super::output::Output;
use super::worker::Worker;
use super::{Runner, Sampler, pathwise, remote, tree};
use crate::error::{Error, Result};
use crate::estimator::{Program, Tables};
use crate::graph::Var;
use crate::grid::Grid;
use crate::memory;
use crate::problem::Leg;
use crate::sampler::bridge::{Bridge, Plan};
use crate::sampler::coordinates::Coordinates;
use crate::sampler::discrete::Discrete;
use crate::sampler::stream::Stream;
use crate::sampler::tbba::Branching;
use crate::sampler::{Batch, Source};
use crate::simd::{CHUNK, LANES};
use crate::tape::Clock;

/// Above this share of paths near a boundary, a derivative along the path misses too much.
const MOST_TOUCHED: f64 = 1e-3;

/// How the noise is made.
pub(super) enum Supply {
    Stream,
    Bridge(Plan),
    Discrete(Option<Branching>),
}

pub(super) struct Level<'a> {
    pub job: &'a Job<'a>,
    pub program: Arc<Program>,
    pub grid: Grid,
    /// The steps and halvings that were asked for.
    pub origin: (usize, u32),
    pub supply: Supply,
    pub tables: Tables,
}

impl Level<'_> {
    /// The value of a variable that is fixed for the run.
    pub fn value(&self, var: Var) -> f64 {
        let own = self.job.inputs.params.len();
        match (var, &self.job.factor) {
            (Var::Factor(j, m), Some(factor)) => factor[[j, m]],
            (Var::Param(index), _) if index >= own => self.tables.constants[index - own],
            _ => self.job.inputs.value(var),
        }
    }

    /// `samples` is the size of a branching tree.
    pub fn source(&self, samples: u64) -> Box<dyn Source + '_> {
        let (seed, noise) = (self.job.method.seed, &self.program.noise);
        match &self.supply {
            Supply::Stream => Box::new(Stream::new(seed)),
            Supply::Bridge(plan) => {
                let sobol = self.job.method.sampler != Sampler::PseudoRandom;
                Box::new(Bridge::new(plan, Coordinates { seed, sobol }, noise.drivers))
            }
            Supply::Discrete(tree) => Box::new(Discrete::new(
                &noise.digits,
                seed,
                tree.as_ref().map(|tree| (tree, samples)),
            )),
        }
    }

    /// The rows, what the program watches, and each row's derivative along each direction.
    pub fn columns(&self) -> usize {
        self.derivative_column(self.job.directions.len(), 0)
    }

    pub fn derivative_column(&self, direction: usize, row: usize) -> usize {
        self.job.rows.len() * (1 + direction) + self.program.watched.len() + row
    }

    pub fn column(&self, output: &Output) -> usize {
        output
            .direction
            .map_or(output.row, |direction| self.derivative_column(direction, output.row))
    }

    /// The share of paths that came near a boundary.
    pub fn touched(&self, tally: &Tally) -> f64 {
        self.program.rough.map_or(0.0, |column| tally.pooled[self.job.rows.len() + column].mean)
    }

    /// The clock of step `index`, with its inputs written to `inputs`.
    pub fn clock<'i>(&self, index: usize, inputs: &'i mut Vec<f64>) -> Clock<'i> {
        inputs.clear();
        inputs.push(if index.is_multiple_of(2) { 1.0 } else { -1.0 });
        if !self.tables.steps.is_empty() {
            inputs.extend(self.tables.steps.row(index));
        }
        Clock { time: self.grid.times[index], step: self.grid.lengths[index], inputs }
    }

    pub fn leg_inputs(&self, leg: &Leg, number: usize) -> [f64; 3] {
        [leg.strike, leg.weight, self.tables.legs.get(number).copied().unwrap_or(0.0)]
    }

    pub fn tally(&self, replicates: usize) -> Tally {
        Tally::new(replicates, self.columns(), self.program.controls.len())
    }

    /// Roughly the nanoseconds that one sample takes.
    pub fn cost(&self) -> f64 {
        let step = 0.4 * self.program.step.size() as f64 + 2.0 * self.program.noise.count() as f64;
        step * self.grid.steps() as f64 + 3.0 * self.columns() as f64
    }

    /// The bytes of one thread's registers, and of what its sampler keeps for all steps.
    fn worker_bytes(&self) -> f64 {
        let answers = match self.supply {
            Supply::Discrete(Some(_)) => self.program.noise.digits.len() * LANES,
            _ => 0,
        };
        (self.program.step.frame_bytes() + answers * self.grid.steps()) as f64
            + pathwise::journal_bytes(&self.program, &self.grid) as f64
    }

    /// Fails if pathwise derivatives are wanted but are not sound on the paths in `tally`: if many
    /// come where a root has no slope, or if all may sit on a kink.
    pub fn check_differentiable(&self, tally: &Tally) -> Result<()> {
        if self.program.adjoint.is_none() {
            return Ok(());
        }
        let watched = &tally.pooled[self.job.rows.len()..];
        let on_kink = |gap: &Moments| gap.least == 0.0 && gap.most == 0.0;
        let sound = self.touched(tally) <= MOST_TOUCHED
            && self.program.singular.is_none_or(|column| watched[column].mean <= MOST_TOUCHED)
            && !self.program.switches.iter().any(|switch| on_kink(&watched[switch.gap]))
            && watched[0].squares > 0.0;
        if sound { Ok(()) } else { Err(Error::NotPathwise) }
    }

    /// Adds `points` of each replicate to `tally`. A tree cannot grow, so it starts again.
    pub fn run(&self, mut points: Range<u64>, tally: &mut Tally, runner: &Runner) -> Result<()> {
        match self.job.method.sampler {
            Sampler::FullTree => return tree::run(self, runner).map(|whole| *tally = whole),
            Sampler::Tbba { .. } => (points.start, *tally) = (0, self.tally(tally.counts.len())),
            _ => {}
        }
        let (replicates, (steps, halvings)) = (tally.counts.len(), self.origin);
        let (.., tasks) = self.cut(replicates, points.end - points.start);
        let cost = self.cost() * (points.end - points.start) as f64 * replicates as f64;
        let Some(remote) = runner.remote.filter(|_| cost > remote::WORTHWHILE) else {
            return self.run_tasks(replicates, points, 0..tasks, runner, |(first, own)| {
                tally.merge(first, &own)
            });
        };
        for first in (0..tasks).step_by(remote::WAVE as usize) {
            let order = (
                steps,
                halvings,
                replicates,
                (points.start, points.end),
                (first, tasks.min(first + remote::WAVE)),
            );
            match remote(order)? {
                Some(answer) => {
                    answer.iter().try_for_each(|packed| remote::merge(packed, tally))?
                }
                None => self.run_tasks(
                    replicates,
                    points.clone(),
                    first..order.4.1,
                    runner,
                    |(first, own)| tally.merge(first, &own),
                )?,
            }
        }
        Ok(())
    }

    /// The replicates and the points in a task, and the number of tasks. They are cut by cost and
    /// never by threads, so that the order of merging is fixed.
    fn cut(&self, replicates: usize, count: u64) -> (usize, u64, u64) {
        // A block holds a few points of several replicates, or many points of one.
        let together = (LANES / (count as usize).next_multiple_of(CHUNK)).clamp(1, replicates);
        let span = LANES as u64 * (1e5 / (self.cost() * LANES as f64)).clamp(1.0, 64.0) as u64;
        (together, span, replicates.div_ceil(together) as u64 * count.div_ceil(span))
    }

    /// Gives `merge` the tally of each of `tasks` in order, with its first replicate.
    pub fn run_tasks(
        &self,
        replicates: usize,
        points: Range<u64>,
        tasks: Range<u64>,
        runner: &Runner,
        merge: impl FnMut((usize, Tally)) + Send,
    ) -> Result<()> {
        let (together, span, _) = self.cut(replicates, points.end - points.start);
        let groups = replicates.div_ceil(together) as u64;
        let work = |worker: &mut Worker, task: u64, runner: &Runner| {
            let task = tasks.start + task;
            let first_replicate = (task % groups) as usize * together;
            let replicates = together.min(replicates - first_replicate);
            let from = points.start + task / groups * span;
            let mut own = self.tally(replicates);
            for start in (from..points.end.min(from + span)).step_by(LANES) {
                let points = (points.end - start).min(LANES as u64) as usize;
                let batch = Batch { first_replicate, replicates, start, points };
                own.merge(0, &worker.sample(batch, runner)?);
            }
            Ok((first_replicate, own))
        };
        let cost = self.cost() * ((points.end - points.start).min(span) * together as u64) as f64;
        let workers = (tasks.end - tasks.start).min(runner.threads() as u64);
        let fix = "use fewer steps or states";
        memory::check(self.worker_bytes(), "one block of paths", fix)?;
        // Threads change no result, so as many are used as fit.
        let fit = |&workers: &u64| {
            workers == 1 || memory::check(self.worker_bytes() * workers as f64, "", "").is_ok()
        };
        let runner = runner.at_most((1..=workers).rev().find(fit).unwrap_or(1) as usize);
        runner.fold((tasks.end - tasks.start, cost), || Worker::new(self, points.end), work, merge)
    }
}
