//! A ladder of grids, each with the steps of the one below halved and on the same Brownian paths.
//!
//! The price is the lowest rung's mean plus the change to each next rung, and a change needs fewer
//! points the smaller it is. Points that were computed are kept.

use ndarray::Array2;

use super::bound::Bias;
use super::job::Job;
use super::level::Level;
use super::moments::Tally;
use super::price::Split;
use super::{Runner, Sampler};
use crate::error::{Error, Result};
use crate::estimator::Antithetic;

/// The points per replicate that a rung starts with.
const FIRST_POINTS: u64 = 16;
/// A path that blows up on this many steps is the model's fault and not the grid's.
const STABLE_STEPS: usize = 4096;

/// Dates are dense if they cut each step that the equations ask for into this many.
const DENSE: f64 = 32.0;

/// One job on one grid.
pub(super) struct Part<'a> {
    pub level: Level<'a>,
    pub tally: Tally,
    /// The means after the first points and after each doubling.
    pub history: Vec<Array2<f64>>,
}

/// A part for each job.
pub(super) struct Rung<'a>(pub Vec<Part<'a>>);

impl Rung<'_> {
    pub fn doublings(&self) -> usize {
        self.0[0].history.len() - 1
    }

    pub fn steps(&self) -> usize {
        self.0[0].level.grid.steps()
    }

    pub fn touched(&self) -> f64 {
        self.0[0].level.touched(&self.0[0].tally)
    }
}

pub(super) struct Ladder<'a> {
    pub jobs: &'a [Job<'a>],
    pub split: Split,
    /// The lowest weak order among the jobs; `None` if all are exact.
    pub order: Option<i32>,
    runner: &'a Runner<'a>,
    /// The lowest rung has this many steps, halved this often.
    base: (usize, u32),
    pub rungs: Vec<Rung<'a>>,
    pub spent: f64,
    pub may_leak: bool,
}

impl<'a> Ladder<'a> {
    pub fn new(jobs: &'a [Job<'a>], split: Split, runner: &'a Runner<'a>) -> Self {
        let order = jobs.iter().filter_map(|job| job.program.weak_order).min();
        Self {
            jobs,
            split,
            order,
            runner,
            base: (jobs[0].base_steps(), 0),
            rungs: Vec::new(),
            may_leak: order.is_some() && jobs[0].compiled.facts().may_leak(jobs[0].inputs),
            spent: 0.0,
        }
    }

    pub fn top(&self) -> &Rung<'a> {
        &self.rungs[self.rungs.len() - 1]
    }

    /// The points per replicate after `doublings`.
    pub fn points(&self, doublings: usize) -> u64 {
        self.split.points.unwrap_or(FIRST_POINTS) << doublings
    }

    /// The work of `points` more points per replicate on `steps` steps.
    pub fn work(&self, points: u64, steps: usize) -> f64 {
        let job = &self.jobs[0];
        let states = (job.compiled.problem.states.len()
            * job.program.offsets.len()
            * self.jobs.len()) as f64;
        match job.method.sampler {
            Sampler::FullTree => super::tree::leaves(&job.program.noise.digits, steps)
                .map_or(f64::INFINITY, |n| n as f64 * states),
            _ => points as f64 * self.split.replicates as f64 * states * steps as f64,
        }
    }

    pub fn paths(&self) -> u64 {
        let samples =
            self.rungs.iter().map(|rung| rung.0[0].tally.counts.iter().sum::<f64>() as u64).max();
        samples.unwrap_or(0) * Antithetic::size(self.jobs[0].method.antithetic) as u64
    }

    /// How the changes are read as bias; `None` if the steps are exact or the caller's.
    pub fn bias(&self) -> Option<Bias> {
        let (method, touched) =
            (&self.jobs[0].method, self.rungs.last().map_or(0.0, Rung::touched));
        // A discrete noise meets a payoff's kink differently on every grid.
        let roughness = if method.scheme.is_discrete() { 1.0 } else { (10.0 * touched).min(1.0) };
        Some(Bias {
            order: self.order.filter(|_| method.steps.is_none())?,
            romberg: method.romberg,
            roughness,
        })
    }

    /// Four rungs show how a bias shrinks. Where dates have made every step far shorter than the
    /// equations ask for, two show its size, and that is enough.
    pub fn least_rungs(&self) -> usize {
        let job = &self.jobs[0];
        let short = |length: &f64| DENSE * self.base.0 as f64 * length <= job.inputs.maturity;
        let dense =
            |rung: &Rung| self.base.1 == 0 && rung.0[0].level.grid.lengths.iter().all(short);
        match self.bias() {
            Some(bias) if bias.roughness == 0.0 && self.rungs.first().is_some_and(dense) => 2,
            Some(_) => 4,
            None => 1 + usize::from(job.method.romberg && self.order.is_some()),
        }
    }

    /// Gives a rung its first points, or doubles them. Tells whether the rungs kept their places.
    pub fn grow(&mut self, index: usize) -> Result<bool> {
        let (done, steps) = (self.rungs[index].0[0].history.len(), self.rungs[index].steps());
        let points = done.checked_sub(1).map_or(0, |last| self.points(last))..self.points(done);
        self.spent += self.work(points.end - points.start, steps);
        let outcome = self.rungs[index].0.iter_mut().try_for_each(|part| {
            part.level.run(points.clone(), &mut part.tally, self.runner)?;
            part.history.push(part.tally.means.clone());
            Ok(())
        });
        let refinable = self.bias().is_some() && self.jobs[0].method.sampler != Sampler::FullTree;
        match outcome {
            // Steps that are too long can blow up by themselves, so start again above them.
            Err(Error::NotFinite { .. }) if refinable && steps < STABLE_STEPS => {
                self.drop_below(index + 1);
                Ok(false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    pub fn check_differentiable(&self) -> Result<()> {
        let Part { level, tally, .. } = &self.top().0[0];
        level.check_differentiable(tally)
    }

    pub fn drop_below(&mut self, index: usize) {
        self.base.1 += index as u32;
        self.rungs.drain(..index);
    }

    pub fn add_rung(&mut self) -> Result<()> {
        let part = |job: &'a Job<'a>| {
            let level = job.level(self.base.0, self.base.1 + self.rungs.len() as u32)?;
            Ok(Part { tally: level.tally(self.split.replicates), level, history: Vec::new() })
        };
        self.rungs.push(Rung(self.jobs.iter().map(part).collect::<Result<_>>()?));
        self.grow(self.rungs.len() - 1).map(drop)
    }

    /// The weight of a rung's change in the price: more than 1 if Romberg extrapolates it.
    pub fn weight(&self, index: usize) -> f64 {
        let order =
            self.order.filter(|_| self.jobs[0].method.romberg && index + 1 == self.rungs.len());
        order.map_or(1.0, |order| (1.0 - 0.5f64.powi(order)).recip())
    }

    /// The highest rung whose paths vary far more than the next one's and than the payoff's
    /// `scale`, as when its steps are too long to be stable.
    pub fn wild_rung(&self, row: usize, scale: f64) -> Option<usize> {
        let variance = |rung: &Rung| rung.0[0].tally.pooled[row].variance();
        let wild = |pair: &[Rung]| {
            variance(&pair[1]) > 0.0
                && variance(&pair[0]) > (30.0 * variance(&pair[1])).max(scale * scale)
        };
        self.rungs
            .windows(2)
            .rposition(wild)
            .filter(|_| self.bias().is_some() && self.top().steps() < STABLE_STEPS)
    }
}
