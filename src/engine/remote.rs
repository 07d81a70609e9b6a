//! Ranges of a level's tasks, run in other processes and merged here in the same order.

use ndarray::Array;

use super::job::Job;
use super::moments::{Moments, Tally};
use super::{Compiled, MAX_REPLICATES, Method, Request, Runner};
use crate::error::{Result, refuse};
use crate::grid::MAX_STEPS;
use crate::problem::Inputs;

/// What another process needs beside the problem and the method: the level's steps and halvings,
/// the replicates, the ends of the points, and the ends of the tasks.
pub type Order = (usize, u32, usize, (u64, u64), (u64, u64));

/// Runs an order elsewhere, and gives each task's packed tally; or nothing, if it must be run here.
pub type Remote<'a> = &'a dyn Fn(Order) -> Result<Option<Vec<Vec<f64>>>>;

/// Runs of fewer nanoseconds than this are not worth sending.
pub(super) const WORTHWHILE: f64 = 1e8;
/// The most tasks in one order, which bounds its answer.
pub(super) const WAVE: u64 = 16_384;

pub(super) fn pack(first: usize, tally: &Tally) -> Vec<f64> {
    let moments = tally.pooled.iter().flat_map(|m| [m.count, m.mean, m.squares, m.least, m.most]);
    let rest = tally.counts.iter().chain(&tally.means).chain(&tally.products).copied();
    [first as f64, tally.counts.len() as f64].into_iter().chain(moments).chain(rest).collect()
}

/// Merges a packed tally into `tally`.
pub(super) fn merge(packed: &[f64], tally: &mut Tally) -> Result<()> {
    let (columns, controls, folds) = tally.products.dim();
    let [first, replicates] =
        [0, 1].map(|i| packed.get(i).map_or(0, |&x| x as usize).min(tally.counts.len()));
    let size = 2 + 5 * columns + replicates * (1 + columns) + tally.products.len();
    if packed.len() != size || first + replicates > tally.counts.len() {
        return refuse("a worker's answer does not fit; run the same version of fewpaths on all");
    }
    let (moments, rest) = packed[2..].split_at(5 * columns);
    let (counts, rest) = rest.split_at(replicates);
    let (means, products) = rest.split_at(replicates * columns);
    let pooled = moments.as_chunks().0.iter().map(|&[count, mean, squares, least, most]| Moments {
        count,
        mean,
        squares,
        least,
        most,
    });
    let checked = "the size was checked";
    let own = Tally {
        means: Array::from_shape_vec((replicates, columns), means.to_vec()).expect(checked),
        counts: counts.to_vec(),
        pooled: pooled.collect(),
        products: Array::from_shape_vec((columns, controls, folds), products.to_vec())
            .expect(checked),
    };
    tally.merge(first, &own);
    Ok(())
}

/// The other end: runs `order`.
pub fn serve(
    compiled: &Compiled,
    inputs: &Inputs,
    method: Method,
    order: Order,
    runner: &Runner,
) -> Result<Vec<Vec<f64>>> {
    let (steps, halvings, replicates, points, tasks) = order;
    let fits = (steps as f64) * 2f64.powf(halvings.into()) <= 2.0 * MAX_STEPS as f64
        && (1..=MAX_REPLICATES).contains(&replicates)
        && points.0 < points.1
        && points.1 <= 1 << 53
        && tasks.0 <= tasks.1
        && tasks.1 - tasks.0 <= WAVE;
    if !fits || steps == 0 {
        return refuse("an order is out of range; run the same version of fewpaths on all workers");
    }
    let inputs = compiled.prepare(inputs)?;
    let job = Job::new(compiled, &inputs, method, &Request::Prices)?;
    let mut packed = Vec::new();
    job.level(steps, halvings)?.run_tasks(
        replicates,
        points.0..points.1,
        tasks.0..tasks.1,
        runner,
        |(first, own)| packed.push(pack(first, &own)),
    )?;
    Ok(packed)
}
