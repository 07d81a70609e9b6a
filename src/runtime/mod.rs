//! Where tasks run: on this process's threads, or in other processes.

mod pool;
pub mod remote;

pub use pool::Runner;
