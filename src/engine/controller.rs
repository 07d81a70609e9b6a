//! Chooses steps and points until the error bound meets the tolerance.
//!
//! Each rung of a ladder halves the steps of the one below and sees the same Brownian paths. The
//! price is the lowest rung's mean plus the change to each next rung, and a change needs fewer
//! points the smaller it is. Nothing that was computed is thrown away.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use ndarray::Array2;

use super::bound::{self, Noisy};
use super::job::Job;
use super::level::Level;
use super::moments::{Moments, Tally};
use super::price::Split;
use super::{Estimate, Outcome, Runner, Tolerance, risk};
use crate::error::{Error, Result};
use crate::estimator::Antithetic;
use crate::grid::MAX_STEPS;
use crate::problem::Kind;

/// The points per replicate that a rung starts with.
const FIRST_POINTS: u64 = 16;
/// The rungs from which a bias can be estimated.
const RUNGS: usize = 4;
/// A path that blows up on this many steps is the model's fault and not the grid's.
const STABLE_STEPS: usize = 4096;
/// Standard errors added to each change before it is read as bias.
const DOUBT: f64 = 1.0;

struct Rung<'a> {
    level: Level<'a>,
    tally: Tally,
    /// The means after the first points and after each doubling.
    history: Vec<Array2<f64>>,
}

struct Ladder<'a> {
    job: &'a Job<'a>,
    split: Split,
    tolerance: Tolerance,
    runner: &'a Runner<'a>,
    /// The halvings of the lowest rung.
    base: u32,
    rungs: Vec<Rung<'a>>,
    order: Option<i32>,
    spent: f64,
}

/// One row, as the ladder now sees it.
struct Reading {
    /// The standard error of the price.
    noise: f64,
    /// Each rung's change from the one below.
    changes: Vec<Noisy>,
    unseen: f64,
    rounding: f64,
    price: f64,
    allowed: f64,
}

impl<'a> Ladder<'a> {
    /// The points per replicate after `doublings`.
    fn points(&self, doublings: usize) -> u64 {
        self.split.points.unwrap_or(FIRST_POINTS) << doublings
    }

    /// The work of `points` more points per replicate on `steps` steps.
    fn work(&self, points: u64, steps: usize) -> f64 {
        let states =
            self.job.compiled.problem.states.len() * Antithetic::size(self.job.method.antithetic);
        points as f64 * (self.split.replicates * states) as f64 * steps as f64
    }

    /// Gives a rung its first points, or doubles them.
    fn grow(&mut self, index: usize) -> Result<()> {
        let done = self.rungs[index].history.len();
        let points = done.checked_sub(1).map_or(0, |last| self.points(last))..self.points(done);
        self.spent += self.work(points.end - points.start, self.rungs[index].level.grid.steps());
        let rung = &mut self.rungs[index];
        let outcome = rung.level.run(points, &mut rung.tally, self.runner);
        rung.history.push(rung.tally.means.clone());
        let steps = rung.level.grid.steps();
        match outcome {
            // Steps that are too long can blow up by themselves, so start again above them.
            Err(Error::NotFinite { .. }) if self.estimates_bias() && steps < STABLE_STEPS => {
                self.base += index as u32 + 1;
                self.rungs.drain(..=index);
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn add_rung(&mut self) -> Result<()> {
        let halvings = self.base + self.rungs.len() as u32;
        let level = self.job.level(self.job.method.steps.unwrap_or(1), halvings)?;
        let tally = Tally::new(self.split.replicates, level.columns());
        self.rungs.push(Rung { level, tally, history: Vec::new() });
        self.grow(self.rungs.len() - 1)
    }

    fn estimates_bias(&self) -> bool {
        self.job.method.steps.is_none() && self.order.is_some()
    }

    /// The order that Romberg's extrapolation removes, if it is used.
    fn extrapolated(&self) -> Option<i32> {
        self.order.filter(|_| self.job.method.romberg)
    }

    /// The weight of a rung's change in the price.
    fn weight(&self, index: usize) -> f64 {
        let order = self.extrapolated().filter(|_| index + 1 == self.rungs.len());
        order.map_or(1.0, |order| (1.0 - 0.5f64.powi(order)).recip())
    }

    fn read(&self, row: usize) -> Reading {
        let noisy = |values: &[f64]| {
            let moments = Moments::of(values);
            Noisy { value: moments.mean, noise: moments.std_error().unwrap_or(0.0) }
        };
        let (mut prices, mut changes) = (vec![0.0; self.split.replicates], Vec::new());
        for (index, rung) in self.rungs.iter().enumerate() {
            let doublings = rung.history.len() - 1;
            let mut change = rung.history[doublings].column(row).to_vec();
            if let Some(below) = index.checked_sub(1) {
                let below = self.rungs[below].history[doublings].column(row);
                change.iter_mut().zip(below).for_each(|(fine, coarse)| *fine -= coarse);
            }
            changes.push(noisy(&change));
            prices.iter_mut().zip(change).for_each(|(sum, term)| *sum += self.weight(index) * term);
        }
        let Noisy { value: price, noise } = noisy(&prices);
        // Coarse steps can hide a rare event, so it is looked for on a finer grid too.
        let risk = |rung: &Rung| risk::assess(&rung.level, &rung.tally, row);
        let (low, top) = (risk(&self.rungs[0]), &self.rungs[self.rungs.len() - 1]);
        let scale = risk(top).scale.max(low.scale);
        let legs = &self.job.inputs.rows[row];
        Reading {
            noise,
            changes,
            unseen: low.unseen,
            rounding: risk::rounding(legs, price, scale, top.level.grid.steps()),
            price,
            allowed: self.tolerance.allowed(price, scale),
        }
    }

    fn bias(&self, changes: &[Noisy], doubt: f64) -> f64 {
        match (self.order, changes.last_chunk()) {
            (Some(order), Some(&last)) if self.estimates_bias() => {
                bound::bias(last, order, self.job.method.romberg, doubt)
            }
            _ => 0.0,
        }
    }

    /// The error bound for a given standard error, changes and allowance for unseen events.
    fn bound(&self, noise: f64, changes: &[Noisy], unseen: f64) -> f64 {
        let quantile = bound::student((self.split.replicates - 1).max(1));
        quantile * noise + unseen + self.bias(changes, DOUBT)
    }

    fn error(&self, reading: &Reading) -> f64 {
        let bound = self.bound(reading.noise, &reading.changes, reading.unseen);
        bound.max(reading.rounding) + self.job.inputs.bias
    }

    /// The part of the bound that is due to noise, after doubling the points of the rungs in
    /// `doubled`, if rungs were independent.
    fn forecast(&self, reading: &Reading, doubled: Range<usize>) -> f64 {
        let mut changes = reading.changes.clone();
        changes.iter_mut().for_each(|change| change.value = 0.0);
        changes[doubled.clone()].iter_mut().for_each(|change| change.noise *= FRAC_1_SQRT_2);
        let squares = changes.iter().enumerate().map(|(i, c)| (self.weight(i) * c.noise).powi(2));
        let unseen = reading.unseen * if doubled.contains(&0) { 0.5 } else { 1.0 };
        self.bound(squares.sum::<f64>().sqrt(), &changes, unseen)
    }

    /// The rungs to double next, for the most gain on `reading` per unit of work, and that work.
    fn best_doubling(&self, reading: &Reading) -> (Range<usize>, f64) {
        let error = self.forecast(reading, 0..0);
        let depth = |index: usize| self.rungs[index].history.len();
        // A rung never has more points than the one below it.
        let choices = (0..self.rungs.len()).map(|last| {
            let rungs =
                (0..last).find(|&index| depth(index) == depth(last)).unwrap_or(last)..last + 1;
            let steps = self.rungs[rungs.clone()].iter().map(|rung| rung.level.grid.steps()).sum();
            let work = self.work(self.points(depth(last) - 1), steps);
            ((error - self.forecast(reading, rungs.clone())) / work, rungs, work)
        });
        let (_, rungs, work) = choices.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a rung");
        (rungs, work)
    }

    /// Does the next piece of work for `reading`, unless none that is allowed would help.
    fn improve(&mut self, reading: &Reading) -> Result<bool> {
        let left = self.tolerance.max_work - self.spent;
        let steps = 2 * self.rungs[self.rungs.len() - 1].level.grid.steps();
        let error = self.error(reading);
        // Out of reach of the tolerance, steps are added only while bias is the larger part.
        let wanted = (0.4 * reading.allowed).max(0.2 * error).max(reading.rounding);
        if self.bias(&reading.changes, -1.5) > wanted {
            let fits = steps <= MAX_STEPS && self.work(self.points(0), steps) <= left;
            return if fits { self.add_rung().map(|()| true) } else { Ok(false) };
        }
        let (rungs, work) = self.best_doubling(reading);
        if self.split.points.is_some()
            || work > left
            || error <= reading.rounding + 1.1 * self.job.inputs.bias
        {
            return Ok(false);
        }
        let base = self.base;
        for index in rungs {
            if self.base == base {
                self.grow(index)?;
            }
        }
        Ok(true)
    }

    fn estimate(&self, row: usize, reading: &Reading) -> Estimate {
        let error = self.error(reading);
        let replicated = self.split.replicates > 1;
        let bounded = replicated && self.job.method.steps.is_none();
        let pays = |leg: &crate::problem::Leg| leg.weight >= 0.0 && leg.kind != Kind::Forward;
        let never_negative = bounded && self.job.inputs.rows[row].iter().all(pays);
        Estimate {
            price: if never_negative { reading.price.max(0.0) } else { reading.price },
            error: bounded.then_some(error),
            std_error: replicated.then_some(reading.noise),
            bias: self
                .job
                .method
                .steps
                .is_none()
                .then(|| self.bias(&reading.changes, DOUBT) + self.job.inputs.bias),
            met: error <= reading.allowed || !replicated,
        }
    }
}

pub(super) fn run(
    job: &Job,
    split: Split,
    tolerance: Tolerance,
    runner: &Runner,
) -> Result<Outcome> {
    let order = job.program.weak_order;
    let mut ladder =
        Ladder { job, split, tolerance, runner, base: 0, rungs: Vec::new(), order, spent: 0.0 };
    let least = if ladder.estimates_bias() {
        RUNGS
    } else {
        1 + usize::from(ladder.extrapolated().is_some())
    };
    loop {
        while ladder.rungs.len() < least {
            ladder.add_rung()?;
        }
        let readings: Vec<_> = (0..job.inputs.rows.len()).map(|row| ladder.read(row)).collect();
        let excess = |reading: &Reading| ladder.error(reading) / reading.allowed;
        let worst = (readings.iter().map(|reading| (excess(reading), reading)))
            .filter(|(excess, _)| *excess > 1.0)
            .max_by(|a, b| a.0.total_cmp(&b.0));
        if !worst.map_or(Ok(false), |(_, reading)| ladder.improve(reading))? {
            let (low, top) = (&ladder.rungs[0], &ladder.rungs[ladder.rungs.len() - 1]);
            return Ok(Outcome {
                rows: readings.iter().enumerate().map(|(row, r)| ladder.estimate(row, r)).collect(),
                paths: low.tally.pooled[0].count as u64
                    * Antithetic::size(job.method.antithetic) as u64,
                steps: top.level.grid.steps(),
            });
        }
    }
}
