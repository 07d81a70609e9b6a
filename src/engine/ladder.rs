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
use super::{Runner, Sampler, regression, risk};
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
    /// Each rung's allowance for events that it has too few of.
    pub unseen: Vec<f64>,
    pub scale: f64,
    pub rounding: f64,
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
        let tally = level.tally(self.split.replicates);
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

    /// The column of each control with its coefficient.
    fn controls(&self, row: usize) -> Vec<(usize, f64)> {
        let columns: Vec<_> =
            self.job.program.controls.iter().map(|k| self.job.rows.len() + k).collect();
        // Far from the centre the weights are too uneven for a control's mean to be seen.
        if self.job.steering.as_ref().is_none_or(|steering| steering.aim.centre.abs() > 2.0) {
            return Vec::new();
        }
        let slopes = regression::slopes(
            self.rungs.iter().rev().take(3).map(|rung| &rung.tally),
            row,
            &columns,
        );
        columns.into_iter().zip(slopes).collect()
    }

    /// A rung's change from the one below, in each replicate, after `doublings`.
    fn change(
        &self,
        index: usize,
        doublings: usize,
        row: usize,
        controls: &[(usize, f64)],
    ) -> impl Iterator<Item = f64> {
        let value = move |index: usize, replicate: usize| {
            let means = &self.rungs[index].history[doublings];
            means[[replicate, row]]
                - controls
                    .iter()
                    .map(|&(column, slope)| slope * means[[replicate, column]])
                    .sum::<f64>()
        };
        (0..self.split.replicates).map(move |r| {
            value(index, r) - index.checked_sub(1).map_or(0.0, |below| value(below, r))
        })
    }

    pub fn read(&self, row: usize) -> Reading {
        let controls = &self.controls(row);
        let (mut prices, mut changes) =
            ([(); 2].map(|()| vec![0.0; self.split.replicates]), Vec::new());
        for (index, rung) in self.rungs.iter().enumerate() {
            let change: Vec<_> = self.change(index, rung.doublings(), row, controls).collect();
            let before = self.change(index, rung.doublings().saturating_sub(1), row, controls);
            for (replicate, (now, before)) in change.iter().zip(before).enumerate() {
                prices[0][replicate] += self.weight(index) * now;
                prices[1][replicate] += self.weight(index) * before;
            }
            changes.push(noisy(&change));
        }
        let assess =
            |(index, rung): (usize, &Rung)| risk::assess(&rung.level, &rung.tally, row, index > 0);
        let (risks, price): (Vec<_>, _) =
            (self.rungs.iter().enumerate().map(assess).collect(), noisy(&prices[0]));
        let (low, top) = (risks[0], risks[risks.len() - 1]);
        // Exact expectations telescope, so only the finest tree can miss anything.
        let counted =
            if self.job.method.sampler == Sampler::FullTree { risks.len() - 1 } else { 0 };
        Reading {
            price,
            foretold: noisy(&prices[1]).noise / 2.0,
            changes,
            unseen: risks
                .iter()
                .enumerate()
                .map(|(index, risk)| risk.unseen * f64::from(index >= counted))
                .collect(),
            scale: if top.scale > 0.0 { top.scale } else { low.scale },
            rounding: top.rounding(
                &self.job.inputs.rows[row],
                price.value,
                self.top().level.grid.steps(),
            ),
        }
    }

    /// The highest rung whose paths vary far more than the next one's, as when its steps are too
    /// long to be stable.
    pub fn wild_rung(&self, row: usize) -> Option<usize> {
        let variance = |rung: &Rung| rung.tally.pooled[row].variance();
        let wild = |pair: &[Rung]| {
            variance(&pair[1]) > 0.0 && variance(&pair[0]) > 30.0 * variance(&pair[1])
        };
        self.rungs
            .windows(2)
            .rposition(wild)
            .filter(|_| self.bias().is_some() && self.top().level.grid.steps() < STABLE_STEPS)
    }
}
