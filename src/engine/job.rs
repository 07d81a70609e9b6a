//! One method on one group of contracts: what all its grids share.

use std::sync::Arc;

use ndarray::Array2;

use super::level::Level;
use super::{Compiled, Method};
use crate::error::{Result, refuse};
use crate::estimator::{Control, Program, Recipe, Tables, hybrid, newton};
use crate::expansion::Expanded;
use crate::grid::Grid;
use crate::problem::{Inputs, Kind};
use crate::sampler::bridge::Plan;
use crate::sampler::factor;

/// Newton's control keeps a state for each leg, so their number is limited.
const MAX_HEDGES: usize = 2000;

pub(super) struct Job<'a> {
    pub compiled: &'a Compiled,
    pub inputs: &'a Inputs<'a>,
    pub method: Method,
    /// A factor of the drivers' correlation.
    pub factor: Option<Array2<f64>>,
    /// The kinds of leg that programs hold, and which of them each leg is.
    kinds: Vec<Kind>,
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
        let mut job = Self { compiled, inputs, method, factor: None, kinds, leg_tapes, expanded };
        let program = job.program(method.steps.unwrap_or(1));
        job.factor = inputs.correlation().map(|correlation| match &program.noise.factor_order {
            Some(order) => factor::triangular(correlation, order),
            None => factor::triangular(correlation, &Vec::from_iter(0..correlation.nrows())),
        });
        Ok(job)
    }

    pub fn program(&self, steps: usize) -> Arc<Program> {
        let Method { scheme, antithetic, control, .. } = self.method;
        let (scheme, kinds) = (scheme.for_steps(steps), self.kinds.clone());
        self.compiled.program(&Recipe { scheme, antithetic, control, kinds })
    }

    /// The level whose grid has `steps` steps halved `halvings` times.
    pub fn level(&self, steps: usize, halvings: u32) -> Level<'_> {
        let Method { grid_exponent, romberg, scheme, control, .. } = self.method;
        let grid = Grid::new(self.inputs, steps, grid_exponent, halvings);
        let coupled = romberg || self.method.steps.is_none();
        let plan = coupled.then(|| Plan::new(&grid.times, grid.halvings));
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
        Level { job: self, program: self.program(grid.steps()), grid, plan, tables }
    }
}
