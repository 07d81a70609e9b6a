//! The exact expectation over every path of a discrete noise.
//!
//! The lanes of a block take different first steps. From there the block goes down the tree
//! depth first, all lanes on the same atom, so later prefixes are computed once and memory grows
//! only with the depth.

use super::worker::{Worker, check_finite};
use crate::engine::plan::Simulation;
use crate::error::{Result, refuse};
use crate::lie::Digit;
use crate::runtime::Runner;
use crate::sampler::Batch;
use crate::simd::{Block, LANES};
use crate::stats::moments::{Moments, Tally};
use crate::tape::Frame;

/// The most leaves that a tree may have: about a minute of work.
const MAX_LEAVES: f64 = 1e10;

fn atoms(digits: &[Digit]) -> f64 {
    digits.iter().map(|digit| digit.probabilities.len() as f64).product()
}

/// The leaves of the tree of `steps` steps, which may be too many.
pub fn leaves(digits: &[Digit], steps: usize) -> Result<u64> {
    let leaves = atoms(digits).powi(steps as i32);
    if leaves > MAX_LEAVES {
        let sizes = digits.iter().map(|digit| (digit.probabilities.len() as f64).log10());
        let size = sizes.sum::<f64>() * steps as f64;
        return refuse(format!(
            "the full tree of {steps} steps has {:.1}e{} leaves, and the limit is {MAX_LEAVES:.0e}; \
             use sampler=fp.TBBA(), or fewer steps",
            10f64.powf(size.fract()),
            size.floor()
        ));
    }
    Ok(leaves.round() as u64)
}

/// Takes the next atom off `index`, gives `write` each noise's value, and returns its probability.
fn decode(digits: &[Digit], index: &mut u64, mut write: impl FnMut(usize, f64)) -> f64 {
    let (mut probability, mut noise) = (1.0, 0);
    for digit in digits {
        let outcome = (*index % digit.probabilities.len() as u64) as usize;
        *index /= digit.probabilities.len() as u64;
        probability *= digit.probabilities[outcome];
        for values in &digit.values {
            write(noise, values[outcome]);
            noise += 1;
        }
    }
    probability
}

fn slot<'b>(drivers: &'b mut [Block], extra: &'b mut [Block], noise: usize) -> &'b mut Block {
    let first_extra = drivers.len();
    drivers.get_mut(noise).unwrap_or_else(|| &mut extra[noise - first_extra])
}

struct Descent<'a> {
    simulation: &'a Simulation<'a>,
    worker: Worker<'a>,
    /// The states at each depth above the present one.
    saved: Vec<Frame>,
    batch: Batch,
    /// Each lane's probability, times the number of leaves.
    weights: Block,
    /// By column and lane, the sums of the values and of their squares, and the extremes.
    sums: Vec<[Block; 4]>,
}

impl Descent<'_> {
    fn descend(
        &mut self,
        step: usize,
        probability: f64,
        careful: bool,
        runner: &Runner,
    ) -> Result<()> {
        let (simulation, lanes) = (self.simulation, self.batch.lanes());
        if step == simulation.grid.steps() {
            self.worker.settle(lanes, |column, values, _| {
                let [sums, squares, least, most] = &mut self.sums[column];
                for (lane, &x) in values[..lanes].iter().enumerate() {
                    sums[lane] += probability * x;
                    squares[lane] += probability * x * x;
                    least[lane] = if x < least[lane] { x } else { least[lane] };
                    most[lane] = if x > most[lane] { x } else { most[lane] };
                }
            });
            return check_finite(simulation, self.worker.frame.states(), self.batch, step);
        }
        if careful {
            check_finite(simulation, self.worker.frame.states(), self.batch, step)?;
        }
        self.saved[step].states_mut().copy_from_slice(self.worker.frame.states());
        let digits = &simulation.program.noise.digits;
        for mut atom in 0..atoms(digits) as u64 {
            runner.check()?;
            self.worker.frame.states_mut().copy_from_slice(self.saved[step].states());
            let mut chance = probability;
            self.worker.advance(step, lanes, |_, drivers, extra| {
                chance *= decode(digits, &mut atom, |noise, value| {
                    slot(drivers, extra, noise).fill(value)
                });
            });
            self.descend(step + 1, chance, careful, runner)?;
        }
        Ok(())
    }

    /// The columns over the leaves below the prefixes of `self.batch`, which have `depth` steps.
    fn run(&mut self, depth: usize, careful: bool, runner: &Runner) -> Result<Vec<Moments>> {
        let (simulation, batch) = (self.simulation, self.batch);
        let mut indices: [u64; LANES] = std::array::from_fn(|lane| batch.start + lane as u64);
        self.weights
            .fill(atoms(&simulation.program.noise.digits).powi(simulation.grid.steps() as i32));
        self.worker.begin(batch.lanes());
        for step in 0..depth {
            self.worker.advance(step, batch.lanes(), |_, drivers, extra| {
                for (lane, index) in indices[..batch.lanes()].iter_mut().enumerate() {
                    let write = |noise, value| slot(drivers, extra, noise)[lane] = value;
                    self.weights[lane] *= decode(&simulation.program.noise.digits, index, write);
                }
            });
            check_finite(simulation, self.worker.frame.states(), batch, step + 1)?;
            runner.check()?;
        }
        let empty =
            [0.0, 0.0, f64::INFINITY, f64::NEG_INFINITY].map(|x| crate::simd::Lanes([x; LANES]));
        self.sums = vec![empty; simulation.columns()];
        self.descend(depth, 1.0, careful, runner)?;
        let column = |[sums, squares, least, most]: &[Block; 4]| {
            let mut all = Moments::default();
            for (lane, &count) in self.weights[..batch.points].iter().enumerate() {
                let (mean, least, most) = (sums[lane], least[lane], most[lane]);
                let squares =
                    if least < most { count * (squares[lane] - mean * mean).max(0.0) } else { 0.0 };
                all.merge(&Moments { count, mean, squares, least, most });
            }
            all
        };
        Ok(self.sums.iter().map(column).collect())
    }
}

/// Tallies the whole tree, as one replicate.
pub fn run(simulation: &Simulation, runner: &Runner) -> Result<Tally> {
    let (digits, steps) = (&simulation.program.noise.digits, simulation.grid.steps());
    let leaves = leaves(digits, steps)? as f64;
    // Enough prefixes to fill the blocks and the threads, and few beside the leaves.
    let wanted = (leaves / 81.0).clamp(LANES as f64, 16_384.0);
    let depth =
        (0..steps).find(|&depth| atoms(digits).powi(depth as i32) >= wanted).unwrap_or(steps);
    let prefixes = atoms(digits).powi(depth as i32).round() as u64;
    let block = |task: u64| {
        let start = task * LANES as u64;
        Batch {
            first_replicate: 0,
            replicates: 1,
            start,
            points: (prefixes - start).min(LANES as u64) as usize,
        }
    };
    let scratch = || Descent {
        simulation,
        worker: Worker::new(simulation, 0),
        saved: vec![Frame::new(simulation.program.layout); if depth < steps { steps } else { 0 }],
        batch: block(0),
        weights: Block::ZERO,
        sums: Vec::new(),
    };
    let work = |descent: &mut Descent, task, runner: &Runner| {
        descent.batch = block(task);
        // On failure the block is run again, checking every step, to learn the time.
        descent
            .run(depth, false, runner)
            .or_else(|_| Descent { batch: block(task), ..scratch() }.run(depth, true, runner))
    };
    let (mut tally, tasks) = (simulation.tally(1), prefixes.div_ceil(LANES as u64));
    let merge = |columns: Vec<Moments>| {
        tally.pooled.iter_mut().zip(&columns).for_each(|(all, part)| all.merge(part))
    };
    runner.fold(
        (tasks, simulation.cost() / steps as f64 * leaves / tasks as f64),
        scratch,
        work,
        merge,
    )?;
    tally.means.iter_mut().zip(&tally.pooled).for_each(|(mean, column)| *mean = column.mean);
    tally.counts[0] = leaves;
    Ok(tally)
}
