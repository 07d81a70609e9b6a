//! A problem with the programs compiled from it so far.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::estimator::{Program, Recipe};
use crate::problem::Problem;

/// A problem forgets its programs when it has this many.
const MAX_PROGRAMS: usize = 32;

pub struct Compiled {
    pub problem: Problem,
    programs: Mutex<FxHashMap<Recipe, Arc<Program>>>,
}

impl Compiled {
    pub fn new(problem: Problem) -> Result<Self> {
        problem.check()?;
        Ok(Self { problem, programs: Mutex::default() })
    }

    /// The lock is only tried, since a fork may have left it held.
    pub fn program(&self, recipe: &Recipe) -> Arc<Program> {
        if let Some(known) = self.programs.try_lock().ok().and_then(|all| all.get(recipe).cloned())
        {
            return known;
        }
        let program = Arc::new(Program::compile(&self.problem, recipe));
        if let Ok(mut all) = self.programs.try_lock() {
            if all.len() >= MAX_PROGRAMS {
                all.clear();
            }
            all.insert(recipe.clone(), program.clone());
        }
        program
    }
}
