//! Samplers: where the noise of each step comes from.
//!
//! The noise of a path depends only on the seed and the path's place in its [`Batch`], never on
//! the thread that draws it.

pub mod bridge;
pub mod coordinates;
pub mod cubature;
pub mod discrete;
pub mod factor;
pub mod jumps;
pub mod sobol;
pub mod stream;
pub mod tbba;

use crate::simd::{Block, CHUNK};

/// The paths of one block: the same range of points from each of several replicates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Batch {
    pub first_replicate: usize,
    pub replicates: usize,
    /// The first point.
    pub start: u64,
    pub points: usize,
}

impl Batch {
    /// The lanes given to each replicate.
    pub fn stride(&self) -> usize {
        self.points.next_multiple_of(CHUNK)
    }

    pub fn lanes(&self) -> usize {
        self.stride() * self.replicates
    }

    /// Each replicate with the lanes that hold its points.
    pub fn segments(self) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
        let first_lane = move |i: usize| i * self.stride();
        (0..self.replicates)
            .map(move |i| (self.first_replicate + i, first_lane(i)..first_lane(i) + self.points))
    }
}

/// A worker's supply of independent noise, step after step.
pub trait Source {
    /// Begins a batch, and writes any noise that paths need before their first step.
    fn start(&mut self, batch: Batch, noise: &mut [Block]);
    /// Writes the next step's noise for the drivers, and its auxiliary noise.
    fn next(&mut self, drivers: &mut [Block], extra: &mut [Block]);
}

/// The fractional part of the golden ratio, SplitMix64's increment.
pub const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64's finaliser, with Stafford's constants: a bijection in which every bit affects every
/// other.
#[inline(always)]
pub fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// The key of child `index` of `key`.
#[inline(always)]
pub fn subkey(key: u64, index: u64) -> u64 {
    mix(mix(key ^ GOLDEN).wrapping_add(index.wrapping_mul(GOLDEN)))
}
