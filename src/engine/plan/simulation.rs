//! One job on one grid: its program, its noise and its tables.

use std::sync::Arc;

use ndarray::{Array2, Axis};

use super::importance::ImportanceDirection;
use super::job::Job;
use super::method::{Method, Sampler};
use super::request::Output;
use super::{base_grid, pathwise};
use crate::error::{Error, Result, refuse};
use crate::estimator::{Control, Program, Recipe, Tables, hybrid, newton};
use crate::graph::Var;
use crate::grid::Grid;
use crate::memory;
use crate::problem::Leg;
use crate::sampler::Source;
use crate::sampler::bridge::{Bridge, Plan};
use crate::sampler::coordinates::Coordinates;
use crate::sampler::discrete::Discrete;
use crate::sampler::stream::Stream;
use crate::sampler::tbba::Branching;
use crate::simd::LANES;
use crate::stats::moments::{Moments, Tally};
use crate::tape::Clock;
use crate::tuning::MOST_BOUNDARY_SHARE;

const MAX_EXOTIC_STEPS: usize = 4096;

/// How the noise is made.
enum Supply {
    Stream,
    Bridge(Plan),
    Discrete(Option<Branching>),
}

pub struct Simulation<'a> {
    pub job: &'a Job<'a>,
    pub program: Arc<Program>,
    pub grid: Grid,
    /// The steps that were asked for, before the grid's halvings.
    pub base_steps: usize,
    supply: Supply,
    tables: Tables,
}

/// Refuses a grid whose tables by step would not fit.
fn check_tables(job: &Job, steps: usize) -> Result<()> {
    let (noise, states) = (&job.program.noise, job.compiled.problem.states.len());
    let numbers = match (job.method.sampler, job.method.control) {
        (_, Some(Control::Newton)) => 4 * states,
        // A question of the tree, and a byte for each lane's answer to it.
        (Sampler::Tbba { .. }, _) => noise.digits.len() * (6 + LANES / 8),
        // The loadings of the drivers, and their products with a correlation.
        _ if job.method.control.is_some() || job.importance.is_some() => 4 * noise.drivers,
        _ => 0,
    };
    let bytes = 8.0 * numbers as f64 * steps as f64;
    memory::check(bytes, "the tables of all steps", "use fewer steps, or plain MonteCarlo()")
}

fn supply(job: &Job, grid: &Grid) -> Result<Supply> {
    let (Method { sampler, scheme, romberg, steps, .. }, noise) = (job.method, &job.program.noise);
    Ok(match sampler {
        Sampler::Tbba { exotic: true, .. } if grid.steps() > MAX_EXOTIC_STEPS => {
            return refuse(format!(
                "the exotic filter takes at most {MAX_EXOTIC_STEPS} steps; use the natural one"
            ));
        }
        Sampler::Tbba { exotic: true, .. } => {
            Supply::Discrete(Some(Branching::exotic(&noise.digits, noise.drivers, grid.steps())))
        }
        Sampler::Tbba { .. } => {
            Supply::Discrete(Some(Branching::natural(&noise.digits, grid.steps())))
        }
        _ if scheme.is_discrete() => Supply::Discrete(None),
        Sampler::PseudoRandom if steps.is_some() && !romberg => Supply::Stream,
        _ => {
            let live: Vec<_> = grid.times.iter().map(|time| time.max(job.inputs.today)).collect();
            Supply::Bridge(Plan::new(&live, grid.halvings))
        }
    })
}

/// Turns the bridge's first coordinate onto the expansion's direction.
fn turn(
    job: &Job,
    direction: &ImportanceDirection,
    effects: Array2<f64>,
    plan: &mut Plan,
) -> Tables {
    let effects = match (&job.program.simulated_drivers, job.inputs.correlation(), &job.factor) {
        (Some(simulated), Some(correlation), _) => {
            effects.dot(&correlation).select(Axis(1), simulated)
        }
        (Some(simulated), None, _) => effects.select(Axis(1), simulated),
        (None, _, Some(factor)) => effects.dot(factor),
        (None, _, None) => effects,
    };
    plan.widened = job.program.widened;
    let (mut steps, norm) = plan.turn(&effects);
    if let (Some(factor), None) = (&job.factor, &job.program.noise.factor_order) {
        steps = steps.dot(&factor.t());
    }
    let share = if job.program.simulated_drivers.is_some() {
        (norm / direction.guess.deviation).min(1.0)
    } else {
        1.0
    };
    Tables { constants: direction.constants(share).to_vec(), steps, legs: Vec::new() }
}

impl<'a> Simulation<'a> {
    /// On the grid of `base_steps` steps halved `halvings` times.
    pub fn new(job: &'a Job<'a>, base_steps: usize, halvings: u32) -> Result<Self> {
        let Method { grid_exponent, scheme, control, .. } = job.method;
        let grid = Grid::new(job.inputs, base_steps, grid_exponent, halvings);
        check_tables(job, grid.steps())?;
        let mut supply = supply(job, &grid)?;
        let effects = |expanded| base_grid::effects(expanded, &grid, scheme.is_explicit());
        let tables = match (&job.expanded, control, &job.importance, &mut supply) {
            (Some(expanded), Some(Control::Hybrid), ..) => {
                hybrid::tables(expanded.law, effects(expanded), job.inputs)
            }
            (Some(expanded), Some(Control::Newton), ..) => {
                newton::tables(expanded, &grid.times, job.inputs)
            }
            (Some(expanded), _, Some(direction), Supply::Bridge(plan)) => {
                turn(job, direction, effects(expanded), plan)
            }
            _ => Tables::default(),
        };
        let program = match scheme.for_steps(grid.steps()) {
            scheme if scheme == job.recipe.scheme => job.program.clone(),
            scheme => job.compiled.program(&Recipe { scheme, ..job.recipe.clone() })?,
        };
        pathwise::check_memory(&program, &grid)?;
        Ok(Self { job, base_steps, program, supply, grid, tables })
    }

    /// The value of a variable that is fixed for the run.
    pub fn value(&self, var: Var) -> f64 {
        let own = self.job.inputs.params.len();
        match (var, &self.job.factor) {
            (Var::Factor(j, m), Some(factor)) => factor[[j, m]],
            (Var::Param(index), _) if index >= own => self.tables.constants[index - own],
            _ => self.job.inputs.value(var),
        }
    }

    /// `samples` is the size of a branching tree.
    pub fn source(&self, samples: u64) -> Box<dyn Source + '_> {
        let (seed, noise) = (self.job.method.seed, &self.program.noise);
        match &self.supply {
            Supply::Stream => Box::new(Stream::new(seed)),
            Supply::Bridge(plan) => {
                let sobol = self.job.method.sampler != Sampler::PseudoRandom;
                Box::new(Bridge::new(plan, Coordinates { seed, sobol }, noise.drivers))
            }
            Supply::Discrete(tree) => Box::new(Discrete::new(
                &noise.digits,
                seed,
                tree.as_ref().map(|tree| (tree, samples)),
            )),
        }
    }

    /// The rows, what the program watches, and each row's derivative along each direction.
    pub fn columns(&self) -> usize {
        self.derivative_column(self.job.directions.len(), 0)
    }

    pub fn derivative_column(&self, direction: usize, row: usize) -> usize {
        self.job.rows.len() * (1 + direction) + self.program.watched.len() + row
    }

    pub fn column(&self, output: &Output) -> usize {
        output
            .direction
            .map_or(output.row, |direction| self.derivative_column(direction, output.row))
    }

    /// The share of paths that came near a boundary.
    pub fn boundary_share(&self, tally: &Tally) -> f64 {
        self.program.rough.map_or(0.0, |column| tally.pooled[self.job.rows.len() + column].mean)
    }

    /// The clock of step `index`, with its inputs written to `inputs`.
    pub fn clock<'i>(&self, index: usize, inputs: &'i mut Vec<f64>) -> Clock<'i> {
        inputs.clear();
        inputs.push(if index.is_multiple_of(2) { 1.0 } else { -1.0 });
        if !self.tables.steps.is_empty() {
            inputs.extend(self.tables.steps.row(index));
        }
        Clock { time: self.grid.times[index], step: self.grid.lengths[index], inputs }
    }

    pub fn leg_inputs(&self, leg: &Leg, number: usize) -> [f64; 3] {
        [leg.strike, leg.weight, self.tables.legs.get(number).copied().unwrap_or(0.0)]
    }

    pub fn tally(&self, replicates: usize) -> Tally {
        Tally::new(replicates, self.columns(), self.program.controls.len())
    }

    /// Roughly the nanoseconds that one sample takes.
    pub fn cost(&self) -> f64 {
        let step = 0.4 * self.program.step.size() as f64 + 2.0 * self.program.noise.count() as f64;
        step * self.grid.steps() as f64 + 3.0 * self.columns() as f64
    }

    /// The bytes of one thread's registers, and of what its sampler keeps for all steps.
    pub fn worker_bytes(&self) -> f64 {
        let answers = match self.supply {
            Supply::Discrete(Some(_)) => self.program.noise.digits.len() * LANES,
            _ => 0,
        };
        (self.program.step.frame_bytes() + answers * self.grid.steps()) as f64
            + pathwise::journal_bytes(&self.program, &self.grid) as f64
    }

    /// Fails if pathwise derivatives are wanted but are not sound on the paths in `tally`: if many
    /// come where a root has no slope, or if all may sit on a kink.
    pub fn check_differentiable(&self, tally: &Tally) -> Result<()> {
        if self.program.adjoint.is_none() {
            return Ok(());
        }
        let watched = &tally.pooled[self.job.rows.len()..];
        let on_kink = |gap: &Moments| gap.least == 0.0 && gap.most == 0.0;
        let sound = self.boundary_share(tally) <= MOST_BOUNDARY_SHARE
            && self
                .program
                .singular
                .is_none_or(|column| watched[column].mean <= MOST_BOUNDARY_SHARE)
            && !self.program.switches.iter().any(|switch| on_kink(&watched[switch.gap]))
            && watched[0].squares > 0.0;
        if sound { Ok(()) } else { Err(Error::NotPathwise) }
    }
}
