//! One grid, with a rule and bounds for each scenario.

use super::bounds::{self, Bounds};
use super::fit::{self, Effort};
use super::nested;
use super::rule::Rule;
use crate::engine::plan::{Job, Simulation};
use crate::error::Result;
use crate::memory;
use crate::runtime::Runner;
use crate::tuning::exercise::NODE_SHARES;

/// What all levels share.
pub struct Setting<'a> {
    pub jobs: &'a [Job<'a>],
    /// Whether the jobs differ only in their initial values, so that one rule serves all.
    pub share_a_rule: bool,
    pub replicates: usize,
    pub first_points: u64,
    pub runner: &'a Runner<'a>,
}

pub struct Level<'a> {
    pub simulations: Vec<Simulation<'a>>,
    pub rules: Vec<Rule>,
    pub bounds: Vec<Bounds>,
    pub effort: Effort,
    /// Whether this effort made the paths no more efficient than the last.
    pub is_spent: bool,
    /// In each replicate.
    pub points: u64,
}

impl<'a> Level<'a> {
    /// With at least the first effort for its steps.
    pub fn new(
        setting: &Setting<'a>,
        [steps, halvings]: [usize; 2],
        effort: Option<Effort>,
    ) -> Result<Self> {
        let each = setting.jobs.iter().map(|job| Simulation::new(job, steps, halvings as u32));
        let simulations = each.collect::<Result<Vec<_>>>()?;
        let least = Effort::first(&simulations[0]);
        let effort = effort
            .map_or(least, |own| Effort { rotations: own.rotations.max(least.rotations), ..own });
        let fix = "use fewer dates, steps or states";
        memory::check(effort.bytes(&simulations[0]), "the paths that fit the exercise rule", fix)?;
        let all: Vec<_> = simulations.iter().collect();
        let groups = all.chunks(if setting.share_a_rule { all.len() } else { 1 });
        let rules = groups.map(|own| fit::fit(own, effort, 0, setting.runner));
        let rules = rules.collect::<Result<_>>()?;
        let bounds = vec![Bounds::new(setting.replicates); simulations.len()];
        let mut level = Self { simulations, rules, bounds, effort, is_spent: false, points: 0 };
        level.extend(setting, setting.first_points).map(|()| level)
    }

    /// Up to `points` in each replicate.
    pub fn extend(&mut self, setting: &Setting, points: u64) -> Result<()> {
        let each = self.simulations.iter().zip(self.rules.iter().cycle()).zip(&mut self.bounds);
        for ((simulation, rule), bounds) in each {
            let given = (rule, self.effort.rotations);
            bounds::run(simulation, given, self.points..points, bounds, setting.runner)?;
        }
        self.points = points;
        Ok(())
    }

    /// More nodes, a better fit or both, as the nodes' share of the variance says.
    pub fn better(&self, setting: &Setting) -> Result<Effort> {
        let Effort { grade, rotations } = self.effort;
        let share =
            bounds::share_of_nodes(self.first(), &self.rules[0], rotations, setting.runner)?;
        let [is_nodes, is_fit] = [share > NODE_SHARES[0], share < NODE_SHARES[1]];
        Ok(Effort {
            grade: grade + usize::from(is_fit),
            rotations: rotations << usize::from(is_nodes),
        })
    }

    pub fn first(&self) -> &Simulation<'a> {
        &self.simulations[0]
    }

    /// The variance of a path times its work.
    pub fn inefficiency(&self) -> f64 {
        self.bounds[0].values.variance() * self.work(1)
    }

    pub fn fit_work(&self) -> f64 {
        self.rules.iter().map(|rule| rule.work).sum()
    }

    /// Of the bounds, with `points` in each replicate.
    pub fn work(&self, points: u64) -> f64 {
        let (simulation, replicates) = (self.first(), self.bounds[0].lower.len());
        let steps =
            (self.simulations.len() * replicates * simulation.grid.steps()) as f64 * points as f64;
        steps
            * (1.0 + nested::nodes(simulation, self.effort.rotations))
            * fit::step_work(simulation, &self.rules[0])
    }
}
