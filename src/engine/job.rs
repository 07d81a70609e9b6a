//! One method on one group of contracts: what all its grids share.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::{ArcArray2, Array2};

use super::level::{Level, Supply};
use super::steering::{self, Steering};
use super::{Compiled, Direction, Method, Request, Sampler, pathwise};
use crate::error::{Result, refuse};
use crate::estimator::{Control, Program, Recipe, Tables, hybrid, newton};
use crate::expansion::Expanded;
use crate::grid::Grid;
use crate::memory;
use crate::problem::{Inputs, Kind, Leg};
use crate::sampler::bridge::Plan;
use crate::sampler::factor;
use crate::sampler::tbba::Branching;
use crate::simd::LANES;

/// Newton's control keeps a state for each leg, so their number is limited.
const MAX_HEDGES: usize = 2000;
const MAX_EXOTIC_STEPS: usize = 4096;

pub(super) struct Job<'a> {
    pub compiled: &'a Compiled,
    pub inputs: &'a Inputs<'a>,
    pub method: Method,
    /// The rows as they are simulated, and which of the recipe's kinds each leg is.
    pub rows: Cow<'a, [Vec<Leg>]>,
    pub leg_tapes: Vec<usize>,
    recipe: Recipe,
    /// Levels have this program, or one that differs only in its number of terms.
    pub program: Arc<Program>,
    /// A factor of the correlation of the drivers that are simulated.
    pub factor: Option<ArcArray2<f64>>,
    expanded: Option<Expanded<'a>>,
    pub steering: Option<Steering>,
    /// The directions of pathwise derivatives, over the recipe's parameters.
    pub directions: Vec<Direction>,
}

impl<'a> Job<'a> {
    /// For prepared inputs.
    pub fn new(
        compiled: &'a Compiled,
        inputs: &'a Inputs<'a>,
        mut method: Method,
        request: &Request,
    ) -> Result<Self> {
        method.check()?;
        let live = inputs.maturity > 0.0;
        method.control = method.control.filter(|_| live);
        let expanded = match method.control {
            Some(_) => Some(compiled.expand(inputs)?.usable()?),
            None => {
                (live && method.steps.is_none()).then(|| compiled.expand(inputs).ok()).flatten()
            }
        };
        let mut rows = Cow::from(&inputs.rows[..]);
        let steers = |expanded: &&Expanded| method.steered && expanded.law.deviation > 0.0;
        let mut steering = expanded.as_ref().filter(steers).map(|expanded| {
            let mean_is_known = compiled.facts().mean_is_known(inputs);
            let mut steering =
                Steering::new(expanded.law, compiled.problem.never_negative, mean_is_known);
            steering.aim_at(rows.to_mut(), compiled.facts().sure_discount);
            steering
        });

        let legs = rows.iter().flatten();
        let (kinds, leg_tapes): (Vec<_>, _) = match method.control {
            Some(Control::Newton) => legs.map(|leg| leg.kind).zip(0..).unzip(),
            _ => (Kind::ALL.into(), legs.map(|leg| leg.kind as usize).collect()),
        };
        if kinds.len() > MAX_HEDGES {
            return refuse(format!(
                "control=\"newton\" takes at most {MAX_HEDGES} strikes on one underlying, got {}; \
                 price them in several calls, or use control=\"hybrid\"",
                kinds.len()
            ));
        }
        let Method { scheme, antithetic, control, .. } = method;
        let scheme = scheme.for_steps(method.steps.unwrap_or(1));
        let (params, directions) = pathwise::directions(compiled, inputs, &method, request)?;
        let fitted = steering.as_ref().is_some_and(|steering| steering.fits(&compiled.problem));
        let recipe = Recipe {
            fitted,
            params,
            scheme,
            antithetic,
            control,
            steered: steering.is_some(),
            kinds,
        };
        let program = compiled.program(&recipe)?;
        if let Some(steering) = steering.as_mut() {
            steering.widen(program.kept.is_some());
        }
        let correlation = inputs.correlation().filter(|_| program.kept.is_none());
        let factor =
            correlation.map(|correlation| match (&program.noise.factor_order, method.sampler) {
                (Some(order), _) => factor::triangular(correlation, order).into(),
                (None, Sampler::Sobol { .. }) => compiled.principal(correlation),
                (None, _) => {
                    factor::triangular(correlation, &Vec::from_iter(0..correlation.nrows())).into()
                }
            });
        Ok(Self {
            compiled,
            inputs,
            method,
            rows,
            leg_tapes,
            recipe,
            program,
            factor,
            expanded,
            steering,
            directions,
        })
    }

    /// Whether the expansion found noise that reaches the underlying.
    pub fn is_random(&self) -> bool {
        self.expanded.as_ref().is_some_and(Expanded::is_random)
    }

    /// The steps of the lowest grid.
    pub fn base_steps(&self) -> usize {
        let Method { steps, grid_exponent, scheme, .. } = self.method;
        steps.or(self.program.weak_order.is_none().then_some(1)).unwrap_or_else(|| {
            steering::base_steps(
                self.compiled,
                self.inputs,
                self.expanded.as_ref(),
                grid_exponent,
                scheme.is_explicit(),
            )
        })
    }

    /// Refuses a grid whose tables by step would not fit.
    fn check_tables(&self, steps: usize) -> Result<()> {
        let (noise, states) = (&self.program.noise, self.compiled.problem.states.len());
        let numbers = match (self.method.sampler, self.method.control) {
            (_, Some(Control::Newton)) => 4 * states,
            // A question of the tree, and a byte for each lane's answer to it.
            (Sampler::Tbba { .. }, _) => noise.digits.len() * (6 + LANES / 8),
            // The loadings of the drivers, and their products with a correlation.
            _ if self.method.control.is_some() || self.steering.is_some() => 4 * noise.drivers,
            _ => 0,
        };
        let bytes = 8.0 * numbers as f64 * steps as f64;
        memory::check(bytes, "the tables of all steps", "use fewer steps, or plain MonteCarlo()")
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
            _ => {
                let live: Vec<_> =
                    grid.times.iter().map(|time| time.max(self.inputs.today)).collect();
                Supply::Bridge(Plan::new(&live, grid.halvings))
            }
        })
    }

    /// Turns the bridge's first coordinate onto the expansion's direction.
    fn steer(&self, steering: &Steering, effects: Array2<f64>, plan: &mut Plan) -> Tables {
        let effects = match (&self.program.kept, self.inputs.correlation(), &self.factor) {
            (Some(kept), Some(correlation), _) => {
                effects.dot(&correlation).select(ndarray::Axis(1), kept)
            }
            (Some(kept), None, _) => effects.select(ndarray::Axis(1), kept),
            (None, _, Some(factor)) => effects.dot(factor),
            (None, _, None) => effects,
        };
        plan.widened = self.program.widened;
        let (mut steps, norm) = plan.turn(&effects);
        if let (Some(factor), None) = (&self.factor, &self.program.noise.factor_order) {
            steps = steps.dot(&factor.t());
        }
        let share = if self.program.kept.is_some() {
            (norm / steering.aim.deviation).min(1.0)
        } else {
            1.0
        };
        Tables { constants: steering.aim.constants(share), steps, legs: Vec::new() }
    }

    /// The level whose grid has `steps` steps halved `halvings` times.
    pub fn level(&self, steps: usize, halvings: u32) -> Result<Level<'_>> {
        let Method { grid_exponent, scheme, control, .. } = self.method;
        let grid = Grid::new(self.inputs, steps, grid_exponent, halvings);
        self.check_tables(grid.steps())?;
        let mut supply = self.supply(&grid)?;
        let effects = |expanded| steering::effects(expanded, &grid, scheme.is_explicit());
        let tables = match (&self.expanded, control, &self.steering, &mut supply) {
            (Some(expanded), Some(Control::Hybrid), ..) => {
                hybrid::tables(expanded.law, effects(expanded), self.inputs)
            }
            (Some(expanded), Some(Control::Newton), ..) => {
                newton::tables(expanded, &grid.times, self.inputs)
            }
            (Some(expanded), _, Some(steering), Supply::Bridge(plan)) => {
                self.steer(steering, effects(expanded), plan)
            }
            _ => Tables::default(),
        };
        let program = match scheme.for_steps(grid.steps()) {
            scheme if scheme == self.recipe.scheme => self.program.clone(),
            scheme => self.compiled.program(&Recipe { scheme, ..self.recipe.clone() })?,
        };
        pathwise::check_memory(&program, &grid)?;
        Ok(Level { job: self, origin: (steps, halvings), program, supply, grid, tables })
    }

    /// What runs, in words.
    pub fn describe(&self) -> String {
        let (method, order) = (&self.method, self.program.weak_order);
        let lower = |choice: &dyn std::fmt::Debug| format!("{choice:?}").to_lowercase();
        let steering = self
            .steering
            .as_ref()
            .map(|_| if self.program.kept.is_some() { "conditional" } else { "steered" });
        let parts = [
            Some(order.map_or("exact steps", |_| method.scheme.name()).into()),
            (self.program.noise.count() > 0).then(|| method.sampler.name().into()),
            method.antithetic.map(|kind| lower(&kind)),
            method.control.map(|kind| lower(&kind)),
            steering.map(String::from),
            (method.romberg && order.is_some()).then(|| "Romberg".into()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}
