//! Prices a group: directly if the caller fixed all the work, and else through the controller.

use super::job::Job;
use super::level::Level;
use super::moments::Moments;
use super::{Compiled, Estimate, Method, Outcome, Runner, Sampler, Tolerance, controller};
use crate::error::Result;
use crate::estimator::Antithetic;
use crate::problem::Inputs;
use crate::scheme::Scheme;

/// Pseudo-random paths are split into this many batches where a per-path variance is not enough.
const BATCHES: u64 = 64;

/// How samples are split into independent replicates.
#[derive(Clone, Copy)]
pub(super) struct Split {
    pub replicates: usize,
    /// The points in each, if the caller fixed the paths.
    pub points: Option<u64>,
}

impl Split {
    fn new(method: &Method) -> Self {
        let samples = method.paths.map(|p| p.div_ceil(Antithetic::size(method.antithetic) as u64));
        let single_grid = method.steps.is_some() && !method.romberg;
        let replicates = match method.sampler {
            Sampler::PseudoRandom if single_grid && samples.is_some() => 1,
            Sampler::PseudoRandom => BATCHES,
            Sampler::Sobol { scrambles } => scrambles as u64,
            Sampler::FullTree => return Self { replicates: 1, points: Some(1) },
            Sampler::Tbba { repeats, .. } => repeats as u64,
        };
        let replicates = replicates.min(samples.unwrap_or(u64::MAX));
        // Sobol's points are balanced only in powers of two.
        let whole = |points: u64| match method.sampler {
            Sampler::Sobol { .. } => points.next_power_of_two(),
            _ => points,
        };
        Self {
            replicates: replicates as usize,
            points: samples.map(|n| whole(n.div_ceil(replicates))),
        }
    }
}

pub fn price(
    compiled: &Compiled,
    inputs: &Inputs,
    method: Method,
    tolerance: Tolerance,
    runner: &Runner,
) -> Result<Outcome> {
    let inputs = &compiled.prepare(inputs)?;
    let job = Job::new(compiled, inputs, method)?;
    let split = Split::new(&method);
    if inputs.maturity == 0.0 || job.program.settled {
        return settled(&job, runner);
    }
    match (method.steps, split.points) {
        (Some(steps), Some(points)) => fixed(&job, steps, split.replicates, points, runner),
        _ => controller::run(&job, split, tolerance, runner),
    }
}

/// Contracts whose payoff is known today.
pub(super) fn settled(job: &Job, runner: &Runner) -> Result<Outcome> {
    let plain = Job::new(
        job.compiled,
        job.inputs,
        Method { steps: Some(1), ..Method::plain(Scheme::Euler) },
    )?;
    let level = plain.level(1, 0)?;
    let mut tally = level.tally(1);
    level.run(0..1, &mut tally, runner)?;
    let zero = Some(0.0);
    let row = |m: &Moments| Estimate {
        price: m.mean,
        error: zero,
        std_error: zero,
        bias: zero,
        met: true,
    };
    Ok(Outcome {
        rows: tally.pooled[..job.inputs.rows.len()].iter().map(row).collect(),
        paths: 0,
        steps: 0,
        description: "known today".into(),
    })
}

fn fixed(
    job: &Job,
    steps: usize,
    replicates: usize,
    points: u64,
    runner: &Runner,
) -> Result<Outcome> {
    let order = job.program.weak_order.filter(|_| job.method.romberg);
    let run = |level: &Level| {
        let mut tally = level.tally(replicates);
        level.run(0..points, &mut tally, runner).map(|()| tally)
    };
    // The finer grid goes first, so that one that is too large is refused at once.
    let level = job.level(steps, u32::from(order.is_some()))?;
    let mut tally = run(&level)?;
    let exhaustive = job.method.sampler == Sampler::FullTree;
    let mut samples = tally.counts.iter().sum::<f64>() as u64;
    if let Some(order) = order {
        let coarse = run(&job.level(steps, 0)?)?;
        tally.means += &((&tally.means - coarse.means) / (2f64.powi(order) - 1.0));
        samples += if exhaustive { coarse.counts[0] as u64 } else { 0 };
    }
    let per_path =
        job.method.sampler == Sampler::PseudoRandom && replicates == 1 && !job.method.romberg;
    let row = |row: usize| {
        let units = if per_path {
            tally.pooled[row]
        } else {
            Moments::of(&tally.means.column(row).to_vec())
        };
        Estimate {
            price: units.mean,
            std_error: if exhaustive { Some(0.0) } else { units.std_error() },
            met: true,
            ..Estimate::default()
        }
    };
    Ok(Outcome {
        rows: (0..job.inputs.rows.len()).map(row).collect(),
        paths: samples * Antithetic::size(job.method.antithetic) as u64,
        steps: level.grid.steps(),
        description: job.describe(),
    })
}
