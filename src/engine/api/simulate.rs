//! Sample paths, kept whole.

use ndarray::{Array3, s};

use crate::engine::plan::{Compiled, Job, Method, Request, Simulation};
use crate::engine::run::{Worker, check_finite};
use crate::error::{Result, refuse};
use crate::estimator::Antithetic;
use crate::grid::Event;
use crate::memory;
use crate::problem::Inputs;
use crate::runtime::Runner;
use crate::sampler::Batch;
use crate::simd::LANES;
use crate::tape::Frame;

/// The most numbers that a simulation may return: 4 GB.
const MAX_VALUES: f64 = 5e8;

/// Each state of each path on each date of the problem's last schedule, indexed in that order.
/// The paths of an orbit are adjacent.
pub fn simulate(
    compiled: &Compiled,
    inputs: &Inputs,
    method: Method,
    runner: &Runner,
) -> Result<Array3<f64>> {
    let inputs = &compiled.prepare(inputs)?;
    let job = Job::new(compiled, inputs, method, &Request::Prices)?;
    let simulation = Simulation::new(&job, method.steps.unwrap_or(1), 0)?;
    let size = Antithetic::size(method.antithetic);
    let orbits = method.paths.unwrap_or(1).div_ceil(size as u64) as usize;
    let is_asked = |event: &&Event| event.schedule + 1 == compiled.problem.events.len();
    let events = &simulation.grid.events;
    let (states, dates) = (compiled.problem.states.len(), events.iter().filter(is_asked).count());
    let values = orbits as f64 * size as f64 * dates as f64 * (states + 2) as f64;
    if values > MAX_VALUES {
        return refuse(format!(
            "the result would hold {values:.1e} numbers, and the limit is {MAX_VALUES:.0e}; ask for \
             fewer paths or times, in several calls with different seeds if need be"
        ));
    }
    memory::check(8.0 * values, "the result", "ask for fewer paths or times")?;
    let work = |worker: &mut Worker, block: u64, runner: &Runner| {
        let start = block as usize * LANES;
        let points = LANES.min(orbits - start);
        let batch = Batch { first_replicate: 0, replicates: 1, start: start as u64, points };
        let (mut part, mut date) = (Array3::zeros((states, points * size, dates)), 0);
        worker.walk(batch, runner, |index, frame: &Frame| {
            check_finite(&simulation, frame.states(), batch, index)?;
            for _ in events[simulation.grid.events_at(index)].iter().filter(is_asked) {
                for (member, &offset) in simulation.program.offsets.iter().enumerate() {
                    let values = crate::simd::matrix(&frame.states()[offset..][..states], points);
                    part.slice_mut(s![.., member..;size, date]).assign(&values);
                }
                date += 1;
            }
            Ok(())
        })?;
        Ok((start * size, part))
    };
    let mut all = Array3::zeros((states, orbits * size, dates));
    let store = |(first, part): (usize, Array3<f64>)| {
        all.slice_mut(s![.., first..first + part.dim().1, ..]).assign(&part);
    };
    let tasks = (orbits.div_ceil(LANES) as u64, simulation.cost() * LANES as f64);
    runner.fold(tasks, || Worker::new(&simulation, 0), work, store)?;
    Ok(all)
}
