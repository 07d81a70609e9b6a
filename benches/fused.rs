//! Euler steps fused by hand, with no tape: the limit against which the engine is measured.

use fewpaths::sampler::stream::Stream;
use fewpaths::sampler::{Batch, Source};
use fewpaths::simd::{
    Block, InstructionSet, LANES, Lanes, Select, SimdBase, SimdFloat, f64x8, math,
};
use fewpaths::vectorize;

use crate::{PATHS, STEPS};

const H: f64 = 1.0 / STEPS as f64;

/// The mean of the call on state `underlying`, with `step` applied to two states.
fn call<const DRIVERS: usize>(
    initial: [f64; 2],
    underlying: usize,
    step: impl Fn(&mut [Block; 2], &[Block; DRIVERS]),
) -> f64 {
    let (mut stream, mut noise, mut sum) = (Stream::new(0), [Block::ZERO; DRIVERS], 0.0);
    for start in (0..PATHS).step_by(LANES) {
        stream.start(Batch { first_replicate: 0, replicates: 1, start, points: LANES }, &mut []);
        let mut states = initial.map(|value| Lanes([value; LANES]));
        for _ in 0..STEPS {
            stream.next(&mut noise, &mut []);
            step(&mut states, &noise);
        }
        sum += states[underlying].iter().map(|x| (x - 100.0).max(0.0)).sum::<f64>();
    }
    sum / PATHS as f64
}

fn vectors(block: &mut Block) -> impl Iterator<Item = &mut [f64; 8]> {
    block.as_chunks_mut().0.iter_mut()
}

pub fn cev() -> f64 {
    let scale = 0.3 * 100f64.powf(0.4) * H.sqrt();
    call([100.0, 0.0], 1, |[prices, sums], [noise]| {
        vectorize!(InstructionSet::best(), simd => {
            for ((price, sum), z) in vectors(prices).zip(vectors(sums)).zip(noise.as_chunks().0) {
                let (s, z) = (f64x8::load_array_ref(simd, price), f64x8::load_array_ref(simd, z));
                *sum = s.mul_add(H, *sum).to_array();
                let shock = math::pow(s, math::long_ln(s), f64x8::splat(simd, 0.6)) * z;
                *price = shock.mul_add(scale, s * (1.0 + 0.05 * H)).max(0.0).to_array();
            }
        })
    })
}

pub fn heston() -> f64 {
    let own = (1.0 - 0.49f64).sqrt();
    call([100.0, 0.04], 0, |[prices, variances], [first, second]| {
        let noise = first.as_chunks().0.iter().zip(second.as_chunks().0);
        vectorize!(InstructionSet::best(), simd => {
            for ((price, variance), (z, w)) in vectors(prices).zip(vectors(variances)).zip(noise) {
                let (s, v) = (f64x8::load_array_ref(simd, price), f64x8::load_array_ref(simd, variance));
                let z = f64x8::load_array_ref(simd, z);
                let w = f64x8::load_array_ref(simd, w).mul_add(own, z * -0.7);
                let root = v.simd_gt(0.0).select(v * H, f64x8::splat(simd, 0.0)).sqrt();
                *price = (s * root.mul_add(z, 1.0 + 0.05 * H)).to_array();
                *variance = (root * w).mul_add(0.3, v.mul_add(1.0 - 1.5 * H, 0.06 * H)).to_array();
            }
        })
    })
}
