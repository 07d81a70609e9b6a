//! A ladder of grids, each with the steps of the one below halved and on the same Brownian paths.
//!
//! The price is the lowest rung's mean plus the change to each next rung, and a change needs fewer
//! points the smaller it is. Points that were computed are kept.

use ndarray::Array2;

use super::bound::{Bias, Noisy};
use super::job::Job;
use super::level::Level;
use super::moments::{Moments, Tally};
use super::price::Split;
use super::{Runner, Sampler, risk};
use crate::error::{Error, Result};
use crate::estimator::Antithetic;

/// The points per replicate that a rung starts with.
const FIRST_POINTS: u64 = 16;
/// A path that blows up on this many steps is the model's fault and not the grid's.
const STABLE_STEPS: usize = 4096;

pub(super) struct Rung<'a> {
    pub level: Level<'a>,
    pub tally: Tally,
    /// The means after the first points and after each doubling.
    history: Vec<Array2<f64>>,
}

impl Rung<'_> {
    pub fn doublings(&self) -> usize {
        self.history.len() - 1
    }
}

pub(super) struct Ladder<'a> {
    pub job: &'a Job<'a>,
    pub split: Split,
    runner: &'a Runner<'a>,
    /// The lowest rung has this many steps, halved this often.
    base: (usize, u32),
    pub rungs: Vec<Rung<'a>>,
    pub spent: f64,
}

/// One row, as the ladder now sees it.
pub(super) struct Reading {
    pub price: Noisy,
    /// The standard error as the half of the points foretold it.
    pub foretold: f64,
    /// Each rung's change from the one below.
    pub changes: Vec<Noisy>,
    pub risk: risk::Risk,
}

fn noisy(values: &[f64]) -> Noisy {
    let moments = Moments::of(values);
    Noisy { value: moments.mean, noise: moments.std_error().unwrap_or(0.0) }
}

impl<'a> Ladder<'a> {
    pub fn new(job: &'a Job<'a>, split: Split, runner: &'a Runner<'a>) -> Self {
        Self { job, split, runner, base: (job.base_steps(), 0), rungs: Vec::new(), spent: 0.0 }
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
        let (job, noise) = (self.job, &self.job.program.noise);
        let states = (job.compiled.problem.states.len() * job.program.offsets.len()) as f64;
        match job.method.sampler {
            Sampler::FullTree => super::tree::leaves(&noise.digits, steps)
                .map_or(f64::INFINITY, |n| n as f64 * states),
            _ => points as f64 * self.split.replicates as f64 * states * steps as f64,
        }
    }

    pub fn paths(&self) -> u64 {
        let samples =
            self.rungs.iter().map(|rung| rung.tally.counts.iter().sum::<f64>() as u64).max();
        samples.unwrap_or(0) * Antithetic::size(self.job.method.antithetic) as u64
    }

    /// How the changes are read as bias; `None` if the steps are exact or the caller's.
    pub fn bias(&self) -> Option<Bias> {
        let (method, program) = (&self.job.method, &self.job.program);
        let touched = program.rough.and_then(|column| {
            Some(self.rungs.last()?.tally.pooled[self.job.rows.len() + column].mean)
        });
        // A discrete noise meets a payoff's kink differently on every grid.
        let roughness = if method.scheme.is_discrete() {
            1.0
        } else {
            (10.0 * touched.unwrap_or(0.0)).min(1.0)
        };
        Some(Bias {
            order: program.weak_order.filter(|_| method.steps.is_none())?,
            romberg: method.romberg,
            roughness,
        })
    }

    /// Gives a rung its first points, or doubles them. Tells whether the rungs kept their places.
    pub fn grow(&mut self, index: usize) -> Result<bool> {
        let (done, steps) = (self.rungs[index].history.len(), self.rungs[index].level.grid.steps());
        let points = done.checked_sub(1).map_or(0, |last| self.points(last))..self.points(done);
        self.spent += self.work(points.end - points.start, steps);
        let rung = &mut self.rungs[index];
        let outcome = rung.level.run(points, &mut rung.tally, self.runner);
        rung.history.push(rung.tally.means.clone());
        let refinable = self.bias().is_some() && self.job.method.sampler != Sampler::FullTree;
        match outcome {
            // Steps that are too long can blow up by themselves, so start again above them.
            Err(Error::NotFinite { .. }) if refinable && steps < STABLE_STEPS => {
                self.drop_below(index + 1);
                Ok(false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    pub fn drop_below(&mut self, index: usize) {
        self.base.1 += index as u32;
        self.rungs.drain(..index);
    }

    pub fn add_rung(&mut self) -> Result<()> {
        let level = self.job.level(self.base.0, self.base.1 + self.rungs.len() as u32)?;
        let tally = Tally::new(self.split.replicates, level.columns());
        self.rungs.push(Rung { level, tally, history: Vec::new() });
        self.grow(self.rungs.len() - 1).map(drop)
    }

    /// The weight of a rung's change in the price: more than 1 if Romberg extrapolates it.
    pub fn weight(&self, index: usize) -> f64 {
        let order = self
            .job
            .program
            .weak_order
            .filter(|_| self.job.method.romberg && index + 1 == self.rungs.len());
        order.map_or(1.0, |order| (1.0 - 0.5f64.powi(order)).recip())
    }

    /// The column of the control, and its coefficient by regression over the paths of all rungs.
    fn control(&self, row: usize) -> Option<(usize, f64)> {
        let steering = self.job.steering.as_ref().filter(|steering| steering.has_control())?;
        let column = self.job.rows.len() + self.job.program.control?;
        let (mut covariance, mut variance) = (0.0, 0.0);
        for Tally { pooled, products, .. } in self.rungs.iter().map(|rung| &rung.tally) {
            covariance +=
                products[row] / pooled[row].count - pooled[row].mean * pooled[column].mean;
            variance += pooled[column].variance();
        }
        let informative = variance > (1e-7 * steering.aim.deviation).powi(2);
        informative.then(|| (column, covariance / variance))
    }

    /// A rung's change from the one below, in each replicate, after `doublings`.
    fn change(
        &self,
        index: usize,
        doublings: usize,
        row: usize,
        control: Option<(usize, f64)>,
    ) -> impl Iterator<Item = f64> {
        let value = move |index: usize, replicate: usize| {
            let means = &self.rungs[index].history[doublings];
            means[[replicate, row]]
                - control.map_or(0.0, |(column, slope)| slope * means[[replicate, column]])
        };
        (0..self.split.replicates).map(move |r| {
            value(index, r) - index.checked_sub(1).map_or(0.0, |below| value(below, r))
        })
    }

    pub fn read(&self, row: usize) -> Reading {
        let control = self.control(row);
        let (mut prices, mut changes) =
            ([(); 2].map(|()| vec![0.0; self.split.replicates]), Vec::new());
        for (index, rung) in self.rungs.iter().enumerate() {
            let change: Vec<_> = self.change(index, rung.doublings(), row, control).collect();
            let before = self.change(index, rung.doublings().saturating_sub(1), row, control);
            for (replicate, (now, before)) in change.iter().zip(before).enumerate() {
                prices[0][replicate] += self.weight(index) * now;
                prices[1][replicate] += self.weight(index) * before;
            }
            changes.push(noisy(&change));
        }
        let [low, top] =
            [&self.rungs[0], self.top()].map(|rung| risk::assess(&rung.level, &rung.tally, row));
        let risk = risk::Risk { scale: low.scale.max(top.scale), ..low };
        Reading { price: noisy(&prices[0]), foretold: noisy(&prices[1]).noise / 2.0, changes, risk }
    }
}
