//! Importance sampling alone: `E f(X) = E w(z) f(X)`, with the first coordinate `z` drawn from the
//! proposal and `w` the ratio of densities. It is unbiased for any payoff, and serves where no
//! smooth curve follows the underlying.

use super::builder::Builder;
use super::direction::{self, Constants, Draw, unless_sure};
use super::hedges::{self, Focus};
use super::program::{Program, Recipe};
use crate::error::Result;
use crate::problem::Problem;
use crate::sde::Sde;

pub(super) fn compile(problem: &Problem, sde: &Sde, recipe: &Recipe) -> Result<Program> {
    let mut builder = Builder::new(problem, sde, recipe.scheme.step(sde)?);
    let (Constants { mean, control, .. }, widened) =
        (Constants::of(&builder), direction::widened(sde));
    let Draw { z, weight, .. } = Draw::new(&mut builder, widened);
    let main = direction::copy_at(&mut builder, z);
    builder.control(weight * (main.read(&[sde.underlying])[0] - mean) * control);
    match recipe.hedging {
        Some(hedging) => {
            hedges::add(&mut builder, &main, weight, hedging, Focus::on(sde.underlying));
        }
        None => builder.control(weight - 1.0),
    }
    builder.settle(&main, recipe);
    let program = builder.compile(recipe, |leg, strike| {
        let kind = recipe.kinds[leg];
        unless_sure(sde, kind, weight) * main.discount * kind.payoff(main.underlying - strike)
    });
    Ok(Program { widened, ..program })
}
