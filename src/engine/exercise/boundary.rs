//! Where the fitted rule changes between holding on and stopping, if it reads one state.

use super::controller::{self, Controller};
use super::paths::Paths;
use crate::engine::plan::{Compiled, Method, Request, Tolerance};
use crate::error::{Result, refuse};
use crate::problem::Inputs;
use crate::runtime::Runner;
use crate::sampler::Batch;
use crate::simd::LANES;

/// Of a block of paths, this many at each end lie where the fit has too few.
const OUTLIERS: usize = 2;

/// Each crossing's time, its level, and whether the rule stops above it.
pub fn boundary(
    compiled: &Compiled,
    inputs: &Inputs,
    method: Method,
    tolerance: Tolerance,
    runner: &Runner,
) -> Result<Vec<(f64, f64, bool)>> {
    let given = [(compiled, compiled.prepare(inputs)?)];
    let jobs = controller::jobs(&given, method, runner)?;
    let views = jobs[0].program.views.as_ref();
    let features =
        views.map_or(0, |views| views.leading.len() + views.others.len() + views.ranked.len());
    let noisy: Vec<_> = compiled.problem.diffusion.iter().flatten().map(|part| part.0).collect();
    let Some(&state) =
        noisy.first().filter(|&state| features == 1 && noisy.iter().all(|own| own == state))
    else {
        return refuse(format!(
            "a boundary is drawn where the choice depends on one state, and this one reads {features}; use fp.cashflows for the chance of exercise by date"
        ));
    };
    let mut controller = Controller::new(&jobs, runner)?;
    controller.run(&Request::Prices.outputs(1), &tolerance)?;
    let (simulation, rule) = (controller.top().first(), &controller.top().rules[0]);
    let (mut paths, mut sweep, mut crossings) =
        (Paths::new(simulation), Paths::new(simulation).stepper, Vec::new());
    paths.start(Batch { first_replicate: 0, replicates: 1, start: 0, points: LANES });
    paths.stepper.arrive(0);
    for index in 1..=simulation.grid.steps() {
        let before = paths.stepper.states().to_vec();
        paths.advance(index - 1)?;
        let mut levels = paths.stepper.states()[state];
        levels.sort_by(f64::total_cmp);
        let [low, high] = [levels[OUTLIERS], levels[LANES - 1 - OUTLIERS]];
        levels.0 =
            std::array::from_fn(|lane| low + (high - low) * lane as f64 / (LANES - 1) as f64);
        sweep.load(&before, LANES);
        sweep.frame.states_mut()[state] = levels;
        sweep.arrive(index);
        // A choice on a date comes after its dividend.
        let levels = if simulation.choice().always { levels } else { sweep.states()[state] };
        sweep.value(index, rule);
        let gains = Vec::from_iter(
            sweep.reward.iter().zip(*sweep.hold).map(|(reward, hold)| reward - hold),
        );
        for (gains, ends) in gains.windows(2).zip(levels.windows(2)) {
            if (gains[0] >= 0.0) != (gains[1] >= 0.0) {
                let share = Some(gains[0] / (gains[0] - gains[1]))
                    .filter(|_| (gains[0] + gains[1]).is_finite());
                let level = ends[0] + (ends[1] - ends[0]) * share.unwrap_or(0.5);
                crossings.push((simulation.grid.times[index], level, gains[1] >= 0.0));
            }
        }
    }
    Ok(crossings)
}
