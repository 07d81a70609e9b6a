//! An underlying that is affine in the price at maturity: all of the own noise is integrated out.
//!
//! Black's formula gives each leg's mean given the other drivers exactly. That is smooth, and
//! varies less than the payoff. Source: Willard (1997).

use super::affine::Affine;
use super::split::Split;
use super::transforms::{self, Exponent};
use crate::error::Result;
use crate::estimator::builder::Builder;
use crate::estimator::curve::Curve;
use crate::estimator::direction::{self, Constants, Draw, unless_sure};
use crate::estimator::program::{Program, Recipe};
use crate::problem::Problem;
use crate::sde::Sde;

pub fn applies<'g>(sde: &Sde<'g>, split: &Split<'g>) -> bool {
    sde.underlying.states() == [split.price] && sde.underlying.affine_in(split.price).is_some()
}

pub fn compile(problem: &Problem, sde: &Sde, recipe: &Recipe) -> Result<Program> {
    let split = Split::new(sde).expect("the estimator is chosen only where it applies");
    let [floor, _] = sde.underlying.affine_in(split.price).expect("it applies");
    let [x, variance] = [split.price, split.variance].map(|state| sde.graph.state(state));
    let reduced = Sde { underlying: split.priced(sde.underlying, x), ..split.sde.clone() };
    let mut builder = Builder::new(problem, &reduced, recipe.scheme.step(&reduced)?);
    let Constants { mean, control, .. } = Constants::of(&builder);
    let Draw { z, weight, .. } = Draw::new(&mut builder, 0);
    let main = direction::copy_at(&mut builder, z);
    let [whole, x, variance] = main.each([reduced.underlying, x, variance]);
    let size = whole - floor;
    let sign = size.less(0.0).select(-1.0, 1.0);
    let curvature = variance.max(1e-30).sqrt() * sign;
    let curve = Curve { floor, size: size.abs().max(1e-300) * sign, curvature }.keep(&mut builder);
    builder.control(weight * (whole - mean) * control);
    builder.control(weight - 1.0);
    if let Some(affine) = Affine::new(problem, &split) {
        transforms::add(
            &mut builder,
            affine,
            Exponent::terminal(x - variance * 0.5, variance),
            weight,
            recipe,
        );
    }
    builder.settle(&main, recipe);
    let program = builder.compile(recipe, |leg, strike| {
        let kind = recipe.kinds[leg];
        unless_sure(sde, kind, weight) * main.discount * curve.mean_payoff(kind, strike)
    });
    Ok(Program { simulated_drivers: Some(split.simulated), ..program })
}
