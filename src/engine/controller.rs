//! Chooses steps and points until the error bound meets the tolerance.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use super::bound::{self, Noisy};
use super::job::Job;
use super::ladder::{Ladder, Rung};
use super::output::Output;
use super::price::Split;
use super::reading::Reading;
use super::{Estimate, Outcome, Runner, Sampler, Tolerance};
use crate::error::Result;
use crate::grid::MAX_STEPS;
use crate::problem::{Kind, Leg};

/// Standard errors added to each change before it is read as bias.
const DOUBT: f64 = 1.0;
/// Standard errors taken off each change before it is trusted to call for more steps.
const PROOF: f64 = -1.5;

struct Controller<'a> {
    ladder: Ladder<'a>,
    tolerance: Tolerance,
}

/// A row's reading, with its bound and what the tolerance allows.
struct Verdict<'o> {
    output: &'o Output,
    reading: Reading,
    error: f64,
    allowed: f64,
}

fn noise_only(reading: &Reading) -> Vec<Noisy> {
    reading.changes.iter().map(|change| Noisy { value: 0.0, ..*change }).collect()
}

impl Controller<'_> {
    fn bias(&self, changes: &[Noisy], doubt: f64) -> f64 {
        self.ladder.bias().map_or(0.0, |bias| bias.bound(&changes[1..], doubt))
    }

    /// The error bound for a given standard error, changes and allowances for unseen events.
    fn bound(&self, noise: f64, changes: &[Noisy], unseen: &[f64]) -> f64 {
        let ladder = &self.ladder;
        let mut quantile = bound::student((ladder.split.replicates - 1).max(1));
        // The errors of balanced points are skewed, the more so the fewer they are, and less if
        // steering has thinned the tails. These factors were set by `make validate`.
        if ladder.jobs[0].method.sampler != Sampler::PseudoRandom {
            let skew = if ladder.jobs[0].steering.is_some() { 1.1 } else { 1.3 };
            quantile *= skew + 8.0 / ladder.points(ladder.rungs[0].doublings()).max(8) as f64;
        }
        let unseen = unseen.iter().fold(0.0, |sum: f64, &part| sum.hypot(part));
        quantile * noise + unseen + self.bias(changes, DOUBT)
    }

    /// What may be lost by the paths that go where a noise outgrows the step.
    fn leak(&self, reading: &Reading) -> f64 {
        f64::from(self.ladder.may_leak && self.ladder.bias().is_some())
            * self.ladder.top().touched()
            * reading.scale
    }

    /// The bias that no steps or points can lessen.
    fn other_bias(&self, output: &Output, reading: &Reading) -> f64 {
        let truncation =
            reading.truncation.value.abs().max(output.stencil.floor * reading.price.value.abs());
        self.ladder.jobs[0].inputs.bias * output.stencil.unit + truncation
    }

    fn judge<'o>(&self, output: &'o Output) -> Verdict<'o> {
        let reading = self.ladder.read(output);
        // Stopping as soon as the noise looks small would favour estimates of it that are too
        // small.
        let bound = self.bound(
            reading.price.noise.max(reading.foretold),
            &reading.changes,
            &reading.unseen,
        );
        let small = reading.scale * if output.is_price { 1e-3 } else { 0.1 };
        let allowed = self.tolerance.allowed(reading.price.value, small);
        // Paths that just meet a tolerance say nothing of a tail that is negligible against it.
        let sampled = output.is_price && self.ladder.jobs[0].program.noise.count() > 0;
        let tail = f64::from(sampled) * allowed.min(self.tolerance.relative * small) / 2.0;
        let error = bound.max(reading.rounding).max(tail)
            + self.leak(&reading)
            + self.other_bias(output, &reading);
        Verdict { output, error, allowed, reading }
    }

    /// The part of the bound that is due to noise, after doubling the points of the rungs in
    /// `doubled`, if rungs were independent.
    fn forecast(&self, reading: &Reading, doubled: Range<usize>) -> f64 {
        let mut changes = noise_only(reading);
        let mut unseen = reading.unseen.clone();
        for index in doubled {
            changes[index].noise *= FRAC_1_SQRT_2;
            unseen[index] /= 2.0;
        }
        let squares =
            changes.iter().enumerate().map(|(i, c)| (self.ladder.weight(i) * c.noise).powi(2));
        self.bound(squares.sum::<f64>().sqrt(), &changes, &unseen)
    }

    /// The rungs to double next, for the most gain on `reading` per unit of work, and that work.
    fn best_doubling(&self, reading: &Reading) -> (Range<usize>, f64) {
        // Where the rungs' errors cancel, doubling only some of them gains less than it seems to.
        let actual = self.bound(reading.price.noise, &noise_only(reading), &reading.unseen);
        let (rungs, now) = (&self.ladder.rungs, self.forecast(reading, 0..0).min(actual));
        let work = |range: Range<usize>| -> f64 {
            let of =
                |rung: &Rung| self.ladder.work(self.ladder.points(rung.doublings()), rung.steps());
            rungs[range].iter().map(of).sum()
        };
        // A rung never has more points than the one below it.
        let choices = rungs.iter().enumerate().map(|(last, rung)| {
            let first = rungs
                .iter()
                .position(|other| other.doublings() == rung.doublings())
                .unwrap_or(last);
            (now - self.forecast(reading, first..last + 1), first..last + 1)
        });
        let choices = choices.chain([(actual * (1.0 - FRAC_1_SQRT_2), 0..rungs.len())]);
        let choices =
            choices.map(|(gain, range)| (gain / work(range.clone()), range.clone(), work(range)));
        let (_, rungs, work) = choices.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a rung");
        (rungs, work)
    }

    /// Does the next piece of work for a row, unless none that is allowed would help.
    fn improve(&mut self, Verdict { output, reading, error, allowed }: &Verdict) -> Result<bool> {
        // The caller must take a shorter difference.
        if reading.truncation.size(-3.0) > 0.3 * allowed {
            return Ok(false);
        }
        if let Some(wild) = self.ladder.wild_rung(output.row, reading.scale / output.stencil.unit) {
            self.ladder.drop_below(wild + 1);
            return Ok(true);
        }
        let (ladder, job) = (&self.ladder, &self.ladder.jobs[0]);
        let (left, steps) = (self.tolerance.max_work - ladder.spent, 2 * ladder.top().steps());
        // Out of reach of the tolerance, steps are added only while bias is the larger part.
        let biased = self.bias(&reading.changes, PROOF) + self.leak(reading)
            > (0.3 * allowed).max(0.2 * error).max(reading.rounding);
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
            || *error <= reading.rounding + 1.1 * job.inputs.bias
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

    fn estimate(&self, Verdict { output, reading, error, allowed }: &Verdict) -> Estimate {
        let job = &self.ladder.jobs[0];
        let measured = self.ladder.split.replicates > 1 || job.method.sampler == Sampler::FullTree;
        let bounded = measured && job.method.steps.is_none();
        let pays = |leg: &Leg| leg.weight >= 0.0 && leg.kind != Kind::Forward;
        let least = if bounded && output.is_price && job.inputs.rows[output.row].iter().all(pays) {
            0.0
        } else {
            f64::NEG_INFINITY
        };
        Estimate {
            price: reading.price.value.max(least),
            error: bounded.then_some(*error),
            std_error: measured.then_some(reading.price.noise),
            bias: job.method.steps.is_none().then(|| {
                self.bias(&reading.changes, DOUBT)
                    + self.leak(reading)
                    + self.other_bias(output, reading)
            }),
            truncation: if reading.truncation.size(-3.0) > 0.3 * allowed {
                reading.truncation.value.abs()
            } else {
                0.0
            },
            met: error <= allowed || !measured,
        }
    }
}

pub(super) fn run(
    jobs: &[Job],
    outputs: &[Output],
    split: Split,
    tolerance: Tolerance,
    runner: &Runner,
) -> Result<Outcome> {
    let mut controller = Controller { ladder: Ladder::new(jobs, split, runner), tolerance };
    loop {
        while controller.ladder.rungs.len() < controller.ladder.least_rungs() {
            controller.ladder.add_rung()?;
        }
        controller.ladder.check_differentiable()?;
        let verdicts: Vec<_> = outputs.iter().map(|output| controller.judge(output)).collect();
        let mut unmet: Vec<_> =
            verdicts.iter().filter(|verdict| verdict.error > verdict.allowed).collect();
        unmet.sort_by(|a, b| (a.error / a.allowed).total_cmp(&(b.error / b.allowed)));
        // The row that is nearest goes first, so that a hopeless one cannot use up the work.
        if !unmet
            .into_iter()
            .try_fold(false, |done, verdict| Ok(done || controller.improve(verdict)?))?
        {
            return Ok(Outcome {
                rows: verdicts.iter().map(|verdict| controller.estimate(verdict)).collect(),
                paths: controller.ladder.paths(),
                steps: controller.ladder.top().steps(),
                description: jobs[0].describe(),
            });
        }
    }
}
