//! Chooses steps and points until the error bound meets the tolerance.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use super::bound::{self, Noisy};
use super::job::Job;
use super::ladder::{Ladder, Reading};
use super::price::Split;
use super::{Estimate, Outcome, Runner, Sampler, Tolerance, risk};
use crate::error::Result;
use crate::grid::MAX_STEPS;
use crate::problem::{Kind, Leg};

/// The rungs from which a bias can be estimated.
const RUNGS: usize = 4;
/// Standard errors added to each change before it is read as bias.
const DOUBT: f64 = 1.0;
/// Standard errors taken off each change before it is trusted to call for more steps.
const PROOF: f64 = -1.5;

struct Controller<'a> {
    ladder: Ladder<'a>,
    tolerance: Tolerance,
}

/// A row's reading, with its bound and what the tolerance allows.
struct Verdict {
    reading: Reading,
    rounding: f64,
    error: f64,
    allowed: f64,
}

impl Controller<'_> {
    fn bias(&self, changes: &[Noisy], doubt: f64) -> f64 {
        self.ladder
            .bias()
            .zip(changes.last_chunk())
            .map_or(0.0, |(bias, &last)| bias.bound(last, doubt))
    }

    /// The error bound for a given standard error, changes and allowance for unseen events.
    fn bound(&self, noise: f64, changes: &[Noisy], unseen: f64) -> f64 {
        bound::student((self.ladder.split.replicates - 1).max(1)) * noise
            + unseen
            + self.bias(changes, DOUBT)
    }

    fn judge(&self, row: usize) -> Verdict {
        let (reading, inputs) = (self.ladder.read(row), self.ladder.job.inputs);
        let Reading { price, foretold, risk, .. } = reading;
        let rounding = risk::rounding(
            &inputs.rows[row],
            price.value,
            risk.scale,
            self.ladder.top().level.grid.steps(),
        );
        // Stopping as soon as the noise looks small would favour estimates of it that are too small.
        let error =
            self.bound(price.noise.max(foretold), &reading.changes, risk.unseen).max(rounding)
                + inputs.bias;
        Verdict {
            reading,
            rounding,
            error,
            allowed: self.tolerance.allowed(price.value, risk.scale),
        }
    }

    /// The part of the bound that is due to noise, after doubling the points of the rungs in
    /// `doubled`, if rungs were independent.
    fn forecast(&self, reading: &Reading, doubled: Range<usize>) -> f64 {
        let mut changes: Vec<_> =
            reading.changes.iter().map(|change| Noisy { value: 0.0, ..*change }).collect();
        changes[doubled.clone()].iter_mut().for_each(|change| change.noise *= FRAC_1_SQRT_2);
        let squares =
            changes.iter().enumerate().map(|(i, c)| (self.ladder.weight(i) * c.noise).powi(2));
        let unseen = reading.risk.unseen * if doubled.contains(&0) { 0.5 } else { 1.0 };
        self.bound(squares.sum::<f64>().sqrt(), &changes, unseen)
    }

    /// The rungs to double next, for the most gain on `reading` per unit of work, and that work.
    fn best_doubling(&self, reading: &Reading) -> (Range<usize>, f64) {
        let (rungs, now) = (&self.ladder.rungs, self.forecast(reading, 0..0));
        // A rung never has more points than the one below it.
        let choices = rungs.iter().enumerate().map(|(last, rung)| {
            let first = rungs
                .iter()
                .position(|other| other.doublings() == rung.doublings())
                .unwrap_or(last);
            let steps = rungs[first..=last].iter().map(|rung| rung.level.grid.steps()).sum();
            let work = self.ladder.work(self.ladder.points(rung.doublings()), steps);
            ((now - self.forecast(reading, first..last + 1)) / work, first..last + 1, work)
        });
        let (_, rungs, work) = choices.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a rung");
        (rungs, work)
    }

    /// Does the next piece of work for a row, unless none that is allowed would help.
    fn improve(&mut self, Verdict { reading, rounding, error, allowed }: &Verdict) -> Result<bool> {
        let (ladder, job) = (&self.ladder, self.ladder.job);
        let (left, steps) =
            (self.tolerance.max_work - ladder.spent, 2 * ladder.top().level.grid.steps());
        // Out of reach of the tolerance, steps are added only while bias is the larger part.
        let biased =
            self.bias(&reading.changes, PROOF) > (0.3 * allowed).max(0.2 * error).max(*rounding);
        let only_steps_help = job.method.sampler == Sampler::FullTree;
        if (biased || only_steps_help)
            && steps <= MAX_STEPS
            && ladder.work(ladder.points(0), steps) <= left
        {
            return self.ladder.add_rung().map(|()| true);
        }
        let (rungs, work) = self.best_doubling(reading);
        if biased
            || ladder.split.points.is_some()
            || work > left
            || *error <= rounding + 1.1 * job.inputs.bias
        {
            return Ok(false);
        }
        for index in rungs {
            if !self.ladder.grow(index)? {
                break;
            }
        }
        Ok(true)
    }

    fn estimate(&self, row: usize, Verdict { reading, error, allowed, .. }: &Verdict) -> Estimate {
        let job = self.ladder.job;
        let measured = self.ladder.split.replicates > 1 || job.method.sampler == Sampler::FullTree;
        let bounded = measured && job.method.steps.is_none();
        let pays = |leg: &Leg| leg.weight >= 0.0 && leg.kind != Kind::Forward;
        let least =
            if bounded && job.inputs.rows[row].iter().all(pays) { 0.0 } else { f64::NEG_INFINITY };
        Estimate {
            price: reading.price.value.max(least),
            error: bounded.then_some(*error),
            std_error: measured.then_some(reading.price.noise),
            bias: job
                .method
                .steps
                .is_none()
                .then(|| self.bias(&reading.changes, DOUBT) + job.inputs.bias),
            met: error <= allowed || !measured,
        }
    }
}

pub(super) fn run(
    job: &Job,
    split: Split,
    tolerance: Tolerance,
    runner: &Runner,
) -> Result<Outcome> {
    let mut controller = Controller { ladder: Ladder::new(job, split, runner), tolerance };
    let extrapolates = job.method.romberg && job.program.weak_order.is_some();
    let least =
        if controller.ladder.bias().is_some() { RUNGS } else { 1 + usize::from(extrapolates) };
    loop {
        while controller.ladder.rungs.len() < least {
            controller.ladder.add_rung()?;
        }
        let verdicts: Vec<_> = (0..job.rows.len()).map(|row| controller.judge(row)).collect();
        let mut unmet: Vec<_> =
            verdicts.iter().filter(|verdict| verdict.error > verdict.allowed).collect();
        unmet.sort_by(|a, b| (a.error / a.allowed).total_cmp(&(b.error / b.allowed)));
        // The row that is nearest goes first, so that a hopeless one cannot use up the work.
        if !unmet
            .into_iter()
            .try_fold(false, |done, verdict| Ok(done || controller.improve(verdict)?))?
        {
            return Ok(Outcome {
                rows: verdicts
                    .iter()
                    .enumerate()
                    .map(|(row, verdict)| controller.estimate(row, verdict))
                    .collect(),
                paths: controller.ladder.paths(),
                steps: controller.ladder.top().level.grid.steps(),
                description: job.describe(),
            });
        }
    }
}
