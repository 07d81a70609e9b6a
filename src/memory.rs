//! Memory is checked before it is taken, since a failed allocation aborts the process.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::{Result, refuse};

/// The most bytes that one table of a request may take.
const MAX_BYTES: f64 = 4e9;
/// Smaller requests are not worth asking the system about.
const SMALL: f64 = 3e7;
/// Caches of compiled problems are emptied when they hold more bytes than this.
pub const MAX_HELD: usize = 1 << 28;

static HELD: AtomicUsize = AtomicUsize::new(0);

/// Refuses if `what` is past the limit, or is more than the system will now give.
pub fn check(bytes: f64, what: &str, fix: &str) -> Result<()> {
    let asked = || format!("{what} would take {:.1} GB", bytes / 1e9);
    if bytes > MAX_BYTES {
        return refuse(format!("{}, and the limit is {} GB; {fix}", asked(), MAX_BYTES / 1e9));
    }
    if bytes > SMALL {
        let mut probe = Vec::<u8>::new();
        let granted = probe.try_reserve_exact(bytes as usize).is_ok();
        // An allocation that nothing sees may be optimised away.
        std::hint::black_box(&probe);
        if !granted {
            return refuse(format!("{}, past this process's limit of memory; {fix}", asked()));
        }
    }
    Ok(())
}

/// Counts its bytes in [`held`] for as long as it lives.
#[derive(Debug, Default)]
pub struct Held(usize);

impl Held {
    pub fn new(bytes: usize) -> Self {
        HELD.fetch_add(bytes, Relaxed);
        Self(bytes)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        HELD.fetch_sub(self.0, Relaxed);
    }
}

/// The bytes of all compiled problems, with their tapes and factors.
pub fn held() -> usize {
    HELD.load(Relaxed)
}
