//! Normal coordinates of numbered points, any dimension at any time.

use super::{Batch, GOLDEN, mix, subkey};
use crate::simd::{Block, LANES, Level, SimdBase, math, u64x8};

#[derive(Clone, Copy)]
pub struct Coordinates {
    pub seed: u64,
}

impl Coordinates {
    /// Writes coordinate `dimension` of the batch's points.
    pub fn normals(&self, batch: Batch, dimension: usize, out: &mut Block) {
        let mut bits = [0u64; LANES];
        let key = subkey(self.seed, dimension as u64);
        let segments = bits[..batch.lanes()].chunks_exact_mut(batch.stride());
        crate::vectorize!(Level::best(), _ => {
            for (replicate, segment) in (batch.first_replicate as u64..).zip(segments) {
                let key = subkey(key, replicate);
                for (i, word) in segment.iter_mut().enumerate() {
                    *word = mix(key.wrapping_add((batch.start + i as u64).wrapping_mul(GOLDEN)));
                }
            }
        });
        quantiles(&bits[..batch.lanes()], &mut out[..]);
    }
}

fn quantiles(bits: &[u64], out: &mut [f64]) {
    crate::vectorize!(Level::best(), simd => {
        for (bits, out) in bits.as_chunks::<8>().0.iter().zip(out.as_chunks_mut::<8>().0) {
            *out = math::norm_quantile(math::open_unit(u64x8::load_array_ref(simd, bits))).to_array();
        }
    })
}
