//! The far end of a remote run.

use super::variants::jobs;
use crate::engine::plan::{Compiled, MAX_REPLICATES, Method, Request, Simulation, thinning};
use crate::engine::run::tasks;
use crate::error::{Result, refuse};
use crate::grid::MAX_STEPS;
use crate::problem::Inputs;
use crate::runtime::Runner;
use crate::runtime::remote::{self, TaskOrder};

/// Runs `order`, and gives each task's packed tally.
pub fn serve(
    compiled: &Compiled,
    inputs: &Inputs,
    method: Method,
    order: &TaskOrder,
    runner: &Runner,
) -> Result<Vec<Vec<f64>>> {
    let TaskOrder { steps, halvings, variant, replicates, points, tasks } = order;
    let fits = (*steps as f64) * 2f64.powf((*halvings).into()) <= 2.0 * MAX_STEPS as f64
        && *steps > 0
        && (1..=MAX_REPLICATES).contains(replicates)
        && (points.start + 1..=1 << 53).contains(&points.end)
        && tasks.end.checked_sub(tasks.start).is_some_and(|count| count <= remote::WAVE);
    if !fits {
        return refuse("an order is out of range; run the same version of fewpaths on all workers");
    }
    let inputs = compiled.prepare(inputs)?;
    let compiled = if method.automatic { compiled.live(&inputs)? } else { compiled };
    let thinned = variant.thinned.then(|| thinning::thin(compiled, &inputs)).transpose()?;
    let (given, method) =
        ([(compiled, thinned.flatten().unwrap_or(inputs))], Method { variant: *variant, ..method });
    let job = &jobs(&given, method, &Request::Prices, runner)?[0];
    let (simulation, mut packed) = (Simulation::new(job, *steps, *halvings)?, Vec::new());
    tasks::run_order(&simulation, order, runner, |first, own| {
        packed.push(remote::pack(first, &own))
    })?;
    Ok(packed)
}
