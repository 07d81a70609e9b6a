//! Values that are computed once, safely across a fork.

use std::sync::OnceLock;

/// The value in `cell`, made first if need be. It is made outside the cell, so that a fork in the
/// meantime cannot leave the child waiting for a thread that it does not have.
pub fn fill<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = make();
        cell.get_or_init(|| value)
    })
}
