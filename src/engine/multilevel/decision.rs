//! The next piece of work for one output, as a pure function of its budget and of the costs.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use super::budget::{ErrorBudget, Rule};
use super::estimate::MultilevelEstimate;
use crate::stats::bias::Noisy;
use crate::tuning::bias::Z_LOWER;
use crate::tuning::controller::{BIAS_OF_ERROR, BIAS_OF_TOLERANCE, NEAR_MODEL_ERROR};
use crate::tuning::truncation;

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    AddLevel,
    /// Doubles the points of these levels.
    Double(Range<usize>),
    /// Starts again from this level, since those below it are unstable.
    DropBelow(usize),
    /// Nothing that is allowed would help.
    Stop,
}

#[derive(Clone, Copy, Debug)]
pub struct LevelCost {
    pub doublings: usize,
    /// The weight of its change in the estimate.
    pub weight: f64,
    /// The work of doubling its points.
    pub work: f64,
}

/// What each action would take. One that is impossible costs infinitely much.
#[derive(Clone, Debug)]
pub struct Costs {
    pub levels: Vec<LevelCost>,
    pub new_level: f64,
    pub work_left: f64,
    pub points_are_fixed: bool,
    /// Whether all error is bias, as on a full tree.
    pub only_steps_help: bool,
}

/// One output as it stands.
#[derive(Clone, Debug)]
pub struct Standing {
    pub estimate: MultilevelEstimate,
    pub budget: ErrorBudget,
    /// The error that the tolerance allows.
    pub allowed: f64,
}

impl Standing {
    /// The error over what is allowed.
    pub fn excess(&self) -> f64 {
        self.budget.total() / self.allowed
    }

    pub fn is_met(&self) -> bool {
        self.budget.total() <= self.allowed
    }

    /// Whether a finite difference is so long that the caller must take a shorter one.
    pub fn needs_shorter_stencil(&self) -> bool {
        self.estimate.truncation.size(-truncation::Z_PROVEN)
            > truncation::OF_TOLERANCE * self.allowed
    }
}

fn noise_only(estimate: &MultilevelEstimate) -> Vec<Noisy> {
    estimate.changes.iter().map(|change| Noisy { value: 0.0, ..*change }).collect()
}

/// The part of the bound that is due to noise, after doubling the points of the levels in
/// `doubled`, if levels were independent.
fn forecast(
    estimate: &MultilevelEstimate,
    rule: &Rule,
    costs: &Costs,
    doubled: Range<usize>,
) -> f64 {
    let (mut changes, mut unseen) = (noise_only(estimate), estimate.unseen.clone());
    for index in doubled {
        changes[index].std_error *= FRAC_1_SQRT_2;
        unseen[index] /= 2.0;
    }
    let squares = changes.iter().zip(&costs.levels).map(|(c, l)| (l.weight * c.std_error).powi(2));
    rule.budget(squares.sum::<f64>().sqrt(), &changes, &unseen).total()
}

/// The levels to double next, for the most gain per unit of work, and that work.
fn best_doubling(estimate: &MultilevelEstimate, rule: &Rule, costs: &Costs) -> (Range<usize>, f64) {
    // Where the levels' errors cancel, doubling only some of them gains less than it seems to.
    let actual =
        rule.budget(estimate.value.std_error, &noise_only(estimate), &estimate.unseen).total();
    let (levels, now) = (&costs.levels, forecast(estimate, rule, costs, 0..0).min(actual));
    let work = |range: &Range<usize>| levels[range.clone()].iter().map(|l| l.work).sum::<f64>();
    // A level never has more points than the one below it.
    let choices = levels.iter().enumerate().map(|(last, level)| {
        let first = levels.iter().position(|l| l.doublings == level.doublings).unwrap_or(last);
        (now - forecast(estimate, rule, costs, first..last + 1), first..last + 1)
    });
    let choices = choices.chain([(actual * (1.0 - FRAC_1_SQRT_2), 0..levels.len())]);
    let rates = choices.map(|(gain, range)| (gain / work(&range), range));
    let (_, best) = rates.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a level");
    (best.clone(), work(&best))
}

pub fn decide(standing: &Standing, rule: &Rule, costs: &Costs) -> Action {
    let Standing { estimate, budget, allowed } = standing;
    if standing.needs_shorter_stencil() {
        return Action::Stop;
    }
    if let Some(level) = estimate.unstable {
        return Action::DropBelow(level + 1);
    }
    let proven = rule.discretisation(&estimate.changes, Z_LOWER) + budget.martingale_defect;
    let tolerable = (BIAS_OF_TOLERANCE * allowed).max(BIAS_OF_ERROR * budget.total());
    let biased = proven > tolerable.max(budget.rounding);
    if (biased || costs.only_steps_help) && costs.new_level <= costs.work_left {
        return Action::AddLevel;
    }
    let (levels, work) = best_doubling(estimate, rule, costs);
    let at_floor = budget.total() <= budget.rounding + NEAR_MODEL_ERROR * budget.model;
    if biased || costs.points_are_fixed || work > costs.work_left || at_floor {
        return Action::Stop;
    }
    Action::Double(levels)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::bias::Bias;

    const RULE: Rule =
        Rule { quantile: 3.0, bias: Some(Bias { order: 1, romberg: false, roughness: 0.0 }) };

    /// Four levels with these changes and standard errors, against a tolerance of 0.01.
    fn standing(values: [f64; 4], std_errors: [f64; 4]) -> Standing {
        let changes: Vec<_> = values
            .iter()
            .zip(std_errors)
            .map(|(&value, std_error)| Noisy { value, std_error })
            .collect();
        let std_error = std_errors.into_iter().fold(0.0, f64::hypot);
        let budget = RULE.budget(std_error, &changes, &[0.0; 4]);
        let value = Noisy { value: values.iter().sum(), std_error };
        let estimate =
            MultilevelEstimate { value, changes, unseen: vec![0.0; 4], ..Default::default() };
        Standing { estimate, budget, allowed: 0.01 }
    }

    fn costs(doublings: [usize; 4]) -> Costs {
        let level = |(index, doublings): (usize, usize)| LevelCost {
            doublings,
            weight: 1.0,
            work: f64::from(1 << (index + doublings)),
        };
        Costs {
            levels: doublings.into_iter().enumerate().map(level).collect(),
            new_level: 16.0,
            work_left: 1e6,
            points_are_fixed: false,
            only_steps_help: false,
        }
    }

    fn biased() -> Standing {
        standing([10.0, 0.4, 0.2, 0.1], [1e-4; 4])
    }

    fn noisy() -> Standing {
        standing([10.0, 0.0, 0.0, 0.0], [0.1, 1e-5, 1e-5, 1e-5])
    }

    #[test]
    fn a_proven_bias_adds_a_level() {
        assert_eq!(decide(&biased(), &RULE, &costs([0; 4])), Action::AddLevel);
    }

    #[test]
    fn a_change_within_its_noise_gets_points_and_not_steps() {
        let unsure = standing([10.0, 0.04, 0.02, 0.01], [0.05; 4]);
        assert!(matches!(decide(&unsure, &RULE, &costs([0; 4])), Action::Double(_)));
    }

    #[test]
    fn points_go_where_the_noise_is() {
        assert_eq!(decide(&noisy(), &RULE, &costs([0; 4])), Action::Double(0..1));
        let fine = standing([10.0, 0.0, 0.0, 0.0], [1e-5, 1e-5, 0.1, 1e-5]);
        assert_eq!(decide(&fine, &RULE, &costs([3, 2, 1, 0])), Action::Double(2..3));
        // A level cannot have more points than those below it, so they are doubled with it.
        assert_eq!(decide(&fine, &RULE, &costs([3, 1, 1, 0])), Action::Double(1..3));
    }

    #[test]
    fn an_unstable_level_is_dropped_with_those_below() {
        let mut standing = biased();
        standing.estimate.unstable = Some(1);
        assert_eq!(decide(&standing, &RULE, &costs([0; 4])), Action::DropBelow(2));
    }

    #[test]
    fn a_full_tree_can_only_take_more_steps() {
        let tree = Costs { only_steps_help: true, points_are_fixed: true, ..costs([0; 4]) };
        assert_eq!(decide(&noisy(), &RULE, &tree), Action::AddLevel);
    }

    #[test]
    fn work_stops_when_none_that_is_allowed_would_help() {
        let stops = |standing: &Standing, costs| decide(standing, &RULE, &costs) == Action::Stop;
        assert!(stops(&biased(), Costs { work_left: 15.0, ..costs([0; 4]) }));
        assert!(stops(&noisy(), Costs { work_left: 0.5, ..costs([0; 4]) }));
        assert!(stops(&noisy(), Costs { points_are_fixed: true, ..costs([0; 4]) }));
        let mut rounded = noisy();
        rounded.budget.rounding = 1.0;
        assert!(stops(&rounded, costs([0; 4])));
        let mut truncated = noisy();
        truncated.estimate.truncation = Noisy { value: 0.1, std_error: 0.01 };
        assert!(stops(&truncated, costs([0; 4])));
    }
}
