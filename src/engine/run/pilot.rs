//! The pilot: a few paths on a coarse grid, from which the hedges learn where the payoff bends.

use super::worker::Worker;
use crate::engine::plan::{Job, Simulation};
use crate::error::Result;
use crate::estimator::Guide;
use crate::runtime::Runner;
use crate::sampler::Batch;
use crate::simd::LANES;
use crate::tuning::hedges::{LONG_PILOT, PILOT_BLOCKS, PILOT_STEPS, PILOT_TIMES};

/// No run has this many replicates, so the pilot's paths are its own.
const REPLICATE: usize = 1 << 20;

/// Gives `job` its guide, if it has hedges.
pub fn guide(job: &mut Job, runner: &Runner) -> Result<()> {
    let Some(guided) = &job.program.guided else { return Ok(()) };
    let simulation = Simulation::new(job, job.base_steps().max(PILOT_STEPS), 0)?;
    let (grid, steps) = (&simulation.grid, simulation.grid.steps());
    let mut indices: Vec<_> =
        (1..=PILOT_TIMES).map(|k| (k * steps).div_ceil(PILOT_TIMES)).collect();
    indices.dedup();
    let mut states = vec![vec![Vec::new(); guided.regressors.len()]; indices.len()];
    let (mut worker, mut key) = (Worker::new(&simulation, 0), Vec::new());
    for start in
        (0..if steps > LONG_PILOT { 1 } else { PILOT_BLOCKS }).map(|block| (block * LANES) as u64)
    {
        let batch = Batch { first_replicate: REPLICATE, replicates: 1, start, points: LANES };
        worker.walk(batch, runner, |index, frame| {
            if let Ok(place) = indices.binary_search(&index) {
                let pairs = states[place].iter_mut().zip(&guided.regressors);
                pairs.for_each(|(values, &state)| values.extend(frame.states()[state].0));
            }
            Ok(())
        })?;
        worker.settle(LANES, |_, _, _| ());
        key.extend(worker.frame.states()[guided.key].0);
    }
    let times = indices[..indices.len() - 1].iter().map(|&index| grid.times[index]).collect();
    // Without a guide the hedges are zero, and the paths themselves say what is not finite.
    let finite = states.iter().flatten().chain([&key]).flatten().all(|x: &f64| x.abs() < 1e100);
    let guide = (finite && indices.len() > 1).then(|| Guide::fit(times, &states, &key));
    drop(worker);
    drop(simulation);
    job.guide = guide;
    Ok(())
}
