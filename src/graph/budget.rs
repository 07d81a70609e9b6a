//! A limit on the size of a graph and on the work of deriving it. Derivatives of a short text can
//! grow without bound, and no measure of the text foretells that.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::Graph;
use crate::error::{Result, refuse};

/// Nodes visited: a few seconds.
const MAX_EFFORT: usize = 100_000_000;
/// What a new node counts for, since it takes memory and must be compiled.
pub(super) const NEW_NODE: usize = 40;

struct Exhausted;

impl Graph {
    /// Gives `build` a new graph, and refuses if it takes too much.
    pub fn within_budget<T>(build: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(|| build(&Self::default()))).unwrap_or_else(|cause| {
            if !cause.is::<Exhausted>() {
                resume_unwind(cause);
            }
            refuse(
                "the equations and the derivatives that this method takes of them pass the limit \
                 of size; use MonteCarlo() with Euler's scheme, fewer terms, or simpler equations",
            )
        })
    }

    /// Unwinds past the limit, since arithmetic on expressions has no way to return an error.
    pub(super) fn spend(&self, effort: usize) {
        self.effort.set(self.effort.get() + effort);
        if self.effort.get() > MAX_EFFORT {
            resume_unwind(Box::new(Exhausted));
        }
    }
}
