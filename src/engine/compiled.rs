//! A problem with the programs compiled from it so far.

use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::estimator::{Program, Recipe};
use crate::expansion::{Equations, Linearised};
use crate::problem::{Inputs, Problem};

/// A problem forgets its programs when it has this many.
const MAX_PROGRAMS: usize = 32;

pub struct Compiled {
    pub problem: Problem,
    programs: Mutex<FxHashMap<Recipe, Arc<Program>>>,
    equations: OnceLock<Result<Equations>>,
}

impl Compiled {
    pub fn new(problem: Problem) -> Result<Self> {
        problem.check()?;
        Ok(Self { problem, programs: Mutex::default(), equations: OnceLock::new() })
    }

    /// The first order of the expansion, if the problem has one.
    pub fn linearise<'a>(&'a self, inputs: &'a Inputs<'a>) -> Result<Linearised<'a>> {
        // Built outside the cell, so that a fork cannot leave it half done.
        if self.equations.get().is_none() {
            let _ = self.equations.set(Equations::new(&self.problem));
        }
        let equations = self.equations.get().expect("it was just set").as_ref();
        Linearised::new(equations.map_err(Clone::clone)?, &self.problem, inputs)
    }

    /// The lock is only tried, since a fork may have left it held.
    pub fn program(&self, recipe: &Recipe) -> Result<Arc<Program>> {
        if let Some(known) = self.programs.try_lock().ok().and_then(|all| all.get(recipe).cloned())
        {
            return Ok(known);
        }
        let program = Arc::new(Program::compile(&self.problem, recipe)?);
        if let Ok(mut all) = self.programs.try_lock() {
            if all.len() >= MAX_PROGRAMS {
                all.clear();
            }
            all.insert(recipe.clone(), program.clone());
        }
        Ok(program)
    }
}
