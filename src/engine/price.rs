//! Estimates a group: directly if the caller fixed all the work, and else through the controller.

use ndarray::{Array1, Array2};

use super::job::Job;
use super::level::Level;
use super::moments::{Moments, Tally};
use super::output::Output;
use super::{Compiled, Estimate, Method, Outcome, Request, Runner, Sampler, Tolerance, controller};
use crate::error::{Error, Result, refuse};
use crate::estimator::Antithetic;
use crate::memory;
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

/// Whether the standard error can be taken over single paths or orbits.
fn per_path(method: &Method, jobs: usize) -> bool {
    method.sampler == Sampler::PseudoRandom
        && method.steps.is_some()
        && method.paths.is_some()
        && !method.romberg
        && jobs == 1
}

impl Split {
    fn new(method: &Method, jobs: usize) -> Self {
        let samples = method.paths.map(|p| p.div_ceil(Antithetic::size(method.antithetic) as u64));
        let replicates = match method.sampler {
            Sampler::PseudoRandom if per_path(method, jobs) => 1,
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
    estimate(&[(compiled, inputs.clone())], &Request::Prices, method, tolerance, runner)
}

/// Estimates `request` from scenarios that have the same rows and share their random numbers.
pub fn estimate(
    scenarios: &[(&Compiled, Inputs)],
    request: &Request,
    method: Method,
    tolerance: Tolerance,
    runner: &Runner,
) -> Result<Outcome> {
    let prepared = scenarios
        .iter()
        .map(|(compiled, inputs)| compiled.prepare(inputs))
        .collect::<Result<Vec<_>>>()?;
    let alike = |first: &&Inputs| {
        request.fits(prepared.len(), first.params.len())
            && prepared.iter().all(|i| i.rows.len() == first.rows.len())
    };
    let Some(first) = prepared.first().filter(alike) else {
        return refuse("the request does not fit its scenarios");
    };
    let jobs = |method| -> Result<Vec<_>> {
        scenarios
            .iter()
            .zip(&prepared)
            .map(|((compiled, _), inputs)| Job::new(compiled, inputs, method, request))
            .collect()
    };
    let outputs = request.outputs(first.rows.len());
    if first.maturity == 0.0 || scenarios.iter().all(|(compiled, _)| compiled.facts().settled) {
        let jobs = jobs(Method { steps: Some(1), ..Method::plain(Scheme::Euler) })?;
        let outcome = fixed(&jobs, &outputs, 1, Split { replicates: 1, points: Some(1) }, runner)?;
        let known = |row: Estimate| Estimate {
            error: Some(row.truncation),
            std_error: Some(0.0),
            bias: Some(row.truncation),
            ..row
        };
        return Ok(Outcome {
            rows: outcome.rows.into_iter().map(known).collect(),
            paths: 0,
            steps: 0,
            description: "known today".into(),
            ..outcome
        });
    }
    let (jobs, split) = (jobs(method)?, Split::new(&method, scenarios.len()));
    if split.replicates == 1 && split.points.is_none() {
        return refuse(
            "one scramble or repeat gives no estimate of the error, so paths cannot be chosen to \
             meet the tolerance; pass scrambles or repeats of 8 or more, or give steps and paths",
        );
    }
    // Each grid keeps a mean by replicate and column for each doubling of its points.
    let means = (split.replicates * outputs.len().max(jobs.len() * first.rows.len())) as f64;
    let tables = if method.steps.is_some() && split.points.is_some() { 4.0 } else { 32.0 };
    let fix = "price fewer contracts in a call, or use fewer scrambles or repeats";
    memory::check(8.0 * tables * means, "the means of all replicates", fix)?;
    match (method.steps, split.points) {
        (Some(steps), Some(_)) => fixed(&jobs, &outputs, steps, split, runner),
        _ => finite(controller::run(&jobs, &outputs, split, tolerance, runner)?, &jobs[0]),
    }
}

/// Finite paths may still overflow in a sum over them.
fn finite(outcome: Outcome, job: &Job) -> Result<Outcome> {
    let sizes = |row: &Estimate| [Some(row.price), row.error, row.std_error];
    if outcome.rows.iter().flat_map(sizes).flatten().all(f64::is_finite) {
        return Ok(outcome);
    }
    Err(Error::NotFinite { name: "the payoff".into(), time: job.inputs.maturity })
}

/// One job on fixed steps and points: its finest level and tally, its means by replicate and
/// column after any extrapolation, and its samples.
fn run_fixed<'a>(
    job: &'a Job,
    steps: usize,
    split: Split,
    runner: &Runner,
) -> Result<(Level<'a>, Tally, Array2<f64>, u64)> {
    let order = job.program.weak_order.filter(|_| job.method.romberg);
    let run = |level: &Level| {
        let mut tally = level.tally(split.replicates);
        level.run(0..split.points.unwrap_or(1), &mut tally, runner).map(|()| tally)
    };
    // The finer grid goes first, so that one that is too large is refused at once.
    let level = job.level(steps, u32::from(order.is_some()))?;
    let tally = run(&level)?;
    let (mut means, mut samples) = (tally.means.clone(), tally.counts.iter().sum::<f64>());
    if let Some(order) = order {
        let coarse = run(&job.level(steps, 0)?)?;
        means += &((&means - coarse.means) / (2f64.powi(order) - 1.0));
        samples += if job.method.sampler == Sampler::FullTree { coarse.counts[0] } else { 0.0 };
    }
    Ok((level, tally, means, samples as u64))
}

fn fixed(
    jobs: &[Job],
    outputs: &[Output],
    steps: usize,
    split: Split,
    runner: &Runner,
) -> Result<Outcome> {
    let runs =
        jobs.iter().map(|job| run_fixed(job, steps, split, runner)).collect::<Result<Vec<_>>>()?;
    let ((level, tally, _, samples), method) = (&runs[0], &jobs[0].method);
    level.check_differentiable(tally)?;
    let row = |output: &Output| {
        let combined = |weights: &[f64]| {
            let terms = runs
                .iter()
                .zip(weights)
                .map(|((level, _, means, _), &w)| &means.column(level.column(output)) * w);
            Moments::of(
                &terms.fold(Array1::zeros(split.replicates), |sum, term| sum + term).to_vec(),
            )
        };
        let (check, units) = (combined(&output.stencil.check), combined(&output.stencil.weights));
        let units =
            if per_path(method, jobs.len()) { tally.pooled[level.column(output)] } else { units };
        let std_error =
            if method.sampler == Sampler::FullTree { Some(0.0) } else { units.std_error() };
        let truncation = (check.mean.abs() - 3.0 * check.std_error().unwrap_or(0.0)).max(0.0);
        Estimate { price: units.mean, std_error, truncation, met: true, ..Estimate::default() }
    };
    let outcome = Outcome {
        rows: outputs.iter().map(row).collect(),
        paths: samples * Antithetic::size(method.antithetic) as u64,
        steps: level.grid.steps(),
        description: jobs[0].describe(),
    };
    finite(outcome, &jobs[0])
}
