//! Expansions of many groups, in parallel.

use super::job::Job;
use super::{Compiled, Method, Request, Runner, Tolerance, price};
use crate::error::Result;
use crate::expansion::Law;
use crate::problem::{Inputs, Kind, Leg};
use crate::scheme::Scheme;

/// Groups to a task.
const BATCH: usize = 16;
const ANY: Tolerance = Tolerance { relative: 1.0, absolute: None, max_work: 0.0 };

/// The expansion of one group's underlying.
pub fn law(compiled: &Compiled, inputs: &Inputs, order: usize, runner: &Runner) -> Result<Law> {
    let inputs = &compiled.prepare(inputs)?;
    if inputs.maturity == 0.0 {
        // Nothing is left to expand, whatever the underlying.
        let rows =
            [Kind::Forward, Kind::Cash].map(|kind| vec![Leg { kind, strike: 0.0, weight: 1.0 }]);
        let inputs = Inputs { rows: rows.into(), ..inputs.clone() };
        let today = price(compiled, &inputs, Method::plain(Scheme::Euler), ANY, runner)?;
        let (forward, discount) = (today.rows[0].price / today.rows[1].price, today.rows[1].price);
        return Ok(Law { forward, discount, deviation: 0.0, skew: 0.0, shift: 0.0 });
    }
    Ok(compiled.expand(inputs)?.usable()?.law.truncated(order))
}

/// The expansion of each group. One that fails does not stop the others.
pub fn laws(
    groups: &[(&Compiled, Inputs)],
    order: usize,
    runner: &Runner,
) -> Result<Vec<Result<Law>>> {
    let work = |(): &mut (), task: u64, runner: &Runner| {
        let batch = groups[task as usize * BATCH..].iter().take(BATCH);
        batch
            .map(|(compiled, inputs)| runner.check().map(|()| law(compiled, inputs, order, runner)))
            .collect()
    };
    let mut all = Vec::with_capacity(groups.len());
    let tasks = (groups.len().div_ceil(BATCH) as u64, 1e4 * BATCH as f64);
    runner.fold(tasks, || (), work, |part: Vec<_>| all.extend(part))?;
    Ok(all)
}

/// About the mean and the deviation of the underlying: by expansion, or else from a few paths.
pub fn spread(compiled: &Compiled, inputs: &Inputs, runner: &Runner) -> Result<(f64, f64)> {
    if let Ok(law) = law(compiled, inputs, 2, runner) {
        return Ok((law.forward + law.shift, law.deviation));
    }
    let (inputs, method) = (
        compiled.prepare(inputs)?,
        Method { steps: Some(32), ..Method::plain(Scheme::NinomiyaVictoir) },
    );
    let job = Job::new(compiled, &inputs, method, &Request::Prices)?;
    let level = job.level(32, 0)?;
    let mut tally = level.tally(1);
    level.run(0..256, &mut tally, runner)?;
    let underlying = tally.pooled[inputs.rows.len()];
    Ok((underlying.mean, underlying.variance().sqrt()))
}
