//! One method on one group of contracts: what all its grids share.

use std::sync::Arc;

use ndarray::Array2;

use super::level::{Level, Supply};
use super::{Compiled, Method, Sampler};
use crate::error::{Result, refuse};
use crate::estimator::{Control, Program, Recipe, Tables, hybrid, newton};
use crate::expansion::Expanded;
use crate::grid::Grid;
use crate::problem::{Inputs, Kind};
use crate::sampler::bridge::Plan;
use crate::sampler::factor;
use crate::sampler::tbba::Branching;

/// Newton's control keeps a state for each leg, so their number is limited.
const MAX_HEDGES: usize = 2000;
const MAX_EXOTIC_STEPS: usize = 4096;

pub(super) struct Job<'a> {
    pub compiled: &'a Compiled,
    pub inputs: &'a Inputs<'a>,
    pub method: Method,
    /// A factor of the drivers' correlation.
    pub factor: Option<Array2<f64>>,
    recipe: Recipe,
    /// Levels have this program, or one that differs only in its number of terms.
    pub program: Arc<Program>,
    /// Which of the recipe's kinds each leg is.
    pub leg_tapes: Vec<usize>,
    expanded: Option<Expanded<'a>>,
}

impl<'a> Job<'a> {
    pub fn new(compiled: &'a Compiled, inputs: &'a Inputs<'a>, mut method: Method) -> Result<Self> {
        compiled.problem.check_inputs(inputs)?;
        method.check()?;
        method.control = method.control.filter(|_| inputs.maturity > 0.0);
        let (kinds, leg_tapes): (Vec<_>, _) = match method.control {
            Some(Control::Newton) => inputs.legs().map(|leg| leg.kind).zip(0..).unzip(),
            _ => (Kind::ALL.into(), inputs.legs().map(|leg| leg.kind as usize).collect()),
        };
        if kinds.len() > MAX_HEDGES {
            return refuse(format!(
                "control=\"newton\" takes at most {MAX_HEDGES} strikes on one underlying, got {}; \
                 price them in several calls, or use control=\"hybrid\"",
                kinds.len()
            ));
        }
        let expanded = method.control.map(|_| compiled.linearise(inputs)?.expand()).transpose()?;
        let scheme = method.scheme.for_steps(method.steps.unwrap_or(1));
        let recipe =
            Recipe { scheme, antithetic: method.antithetic, control: method.control, kinds };
        let program = compiled.program(&recipe)?;
        let factor = inputs.correlation().map(|correlation| match &program.noise.factor_order {
            Some(order) => factor::triangular(correlation, order),
            None => factor::triangular(correlation, &Vec::from_iter(0..correlation.nrows())),
        });
        Ok(Self { compiled, inputs, method, recipe, program, factor, leg_tapes, expanded })
    }

    fn supply(&self, grid: &Grid) -> Result<Supply> {
        let (Method { sampler, scheme, romberg, steps, .. }, noise) =
            (self.method, &self.program.noise);
        Ok(match sampler {
            Sampler::Tbba { exotic: true, .. } if grid.steps() > MAX_EXOTIC_STEPS => {
                return refuse(format!(
                    "the exotic filter takes at most {MAX_EXOTIC_STEPS} steps; use the natural one"
                ));
            }
            Sampler::Tbba { exotic: true, .. } => Supply::Discrete(Some(Branching::exotic(
                &noise.digits,
                noise.drivers,
                grid.steps(),
            ))),
            Sampler::Tbba { .. } => {
                Supply::Discrete(Some(Branching::natural(&noise.digits, grid.steps())))
            }
            _ if scheme.is_discrete() => Supply::Discrete(None),
            Sampler::PseudoRandom if steps.is_some() && !romberg => Supply::Stream,
            _ => Supply::Bridge(Plan::new(&grid.times, grid.halvings)),
        })
    }

    /// The level whose grid has `steps` steps halved `halvings` times.
    pub fn level(&self, steps: usize, halvings: u32) -> Result<Level<'_>> {
        let Method { grid_exponent, scheme, control, .. } = self.method;
        let grid = Grid::new(self.inputs, steps, grid_exponent, halvings);
        let tables = match (control, &self.expanded) {
            (Some(Control::Hybrid), Some(expanded)) => {
                let loadings = expanded.first.loadings(&grid, scheme.is_explicit());
                hybrid::tables(expanded.law, loadings, &grid.times, self.inputs)
            }
            (Some(Control::Newton), Some(expanded)) => {
                newton::tables(expanded, &grid.times, self.inputs)
            }
            _ => Tables::default(),
        };
        let program = match scheme.for_steps(grid.steps()) {
            scheme if scheme == self.recipe.scheme => self.program.clone(),
            scheme => self.compiled.program(&Recipe { scheme, ..self.recipe.clone() })?,
        };
        Ok(Level { job: self, program, supply: self.supply(&grid)?, grid, tables })
    }
}
