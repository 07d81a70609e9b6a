//! The default method starts with its cheapest variant, and changes it if the first paths say so:
//! dates go back on the grid if their approximation is too coarse, and a long run takes up hedges.

use crate::engine::multilevel::Standing;
use crate::engine::multilevel::controller::{self, Ending};
use crate::engine::plan::{Compiled, Job, Method, Outcome, Request, Tolerance, thinning};
use crate::engine::run::{Split, pilot};
use crate::error::Result;
use crate::problem::Inputs;
use crate::runtime::Runner;
use crate::tuning::barrier::THINNING_SHARE;
use crate::tuning::hedges::WORTHWHILE;

/// A job for each prepared scenario, ready to run.
pub(super) fn jobs<'a>(
    given: &'a [(&Compiled, Inputs)],
    method: Method,
    request: &Request,
    runner: &Runner,
) -> Result<Vec<Job<'a>>> {
    let job = |(compiled, inputs): &'a (&Compiled, Inputs)| {
        let mut job = Job::new(compiled, inputs, method, request)?;
        pilot::guide(&mut job, runner).map(|()| job)
    };
    given.iter().map(job).collect()
}

pub(super) fn run(
    given: &[(&Compiled, Inputs)],
    request: &Request,
    mut method: Method,
    mut tolerance: Tolerance,
    runner: &Runner,
) -> Result<Outcome> {
    let (compiled, inputs) = &given[0];
    let (outputs, split) = (request.outputs(inputs.rows.len()), Split::new(&method, given.len()));
    // A difference would magnify the approximation's error near a barrier.
    if method.automatic
        && matches!(request, Request::Prices)
        && let Some(thinned) = thinning::thin(compiled, inputs)?
    {
        let (given, mut method) = ([(*compiled, thinned)], method);
        method.variant.thinned = true;
        let jobs = jobs(&given, method, request, runner)?;
        let is_coarse = |s: &Standing, _| s.estimate.approximation > THINNING_SHARE * s.allowed;
        match controller::run(&jobs, &outputs, split, tolerance, is_coarse, runner)? {
            Ending::Done(outcome) => return Ok(outcome),
            Ending::Left { spent } => tolerance.max_work -= spent,
        }
    }
    if let Ok(h) = std::env::var("FP_HEDGE") {
        method.variant.hedged = h == "1";
    } // TRACE
    loop {
        let jobs = jobs(given, method, request, runner)?;
        let may_hedge = jobs[0].gains_by_hedges()?;
        let may_hedge = may_hedge && std::env::var("FP_HEDGE").is_err(); // TRACE
        if may_hedge && controller::first_work(&jobs, split, runner) > WORTHWHILE {
            method.variant.hedged = true;
            continue;
        }
        let is_long = |standing: &Standing, spent: f64| {
            let needed = spent * (standing.budget.sampling / standing.allowed).powi(2).max(1.0);
            may_hedge
                && !standing.is_met()
                && needed > WORTHWHILE
                && 4.0 * spent < tolerance.max_work
        };
        match controller::run(&jobs, &outputs, split, tolerance, is_long, runner)? {
            Ending::Done(outcome) => return Ok(outcome),
            Ending::Left { spent } => tolerance.max_work -= spent,
        }
        method.variant.hedged = true;
    }
}
