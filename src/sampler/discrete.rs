//! Discrete noise: independent digits at each step, some of them decided by a [`Branching`].

use super::stream::Generator;
use super::tbba::{Branching, FREE};
use super::{Batch, Source};
use crate::lie::Digit;
use crate::simd::{Block, InstructionSet, LANES};

pub struct Discrete<'a> {
    digits: &'a [Digit],
    seed: u64,
    /// The tree, with its number of samples.
    branching: Option<(&'a Branching, u64)>,
    /// The outcome of each digit of each step on each lane, as far as the tree decided any.
    decided: Vec<[u8; LANES]>,
    generator: Generator,
    lanes: usize,
    position: usize,
}

impl<'a> Discrete<'a> {
    pub fn new(digits: &'a [Digit], seed: u64, branching: Option<(&'a Branching, u64)>) -> Self {
        Self {
            digits,
            seed,
            branching,
            decided: Vec::new(),
            generator: Generator::new(seed),
            lanes: 0,
            position: 0,
        }
    }
}

impl Source for Discrete<'_> {
    fn start(&mut self, batch: Batch, _: &mut [Block]) {
        (self.generator, self.lanes, self.position) =
            (Generator::for_batch(self.seed, batch), batch.lanes(), 0);
        self.decided.clear();
        if let Some((branching, samples)) = self.branching {
            for (replicate, lanes) in batch.segments() {
                let key = super::subkey(!self.seed, replicate as u64);
                branching.decide(key, samples, batch.start, lanes, &mut self.decided);
            }
        }
    }

    fn next(&mut self, drivers: &mut [Block], extra: &mut [Block]) {
        let (mut blocks, mut uniforms) = (drivers.iter_mut().chain(extra), Block::ZERO);
        let uniforms = &mut uniforms[..self.lanes];
        for digit in self.digits {
            self.generator.uniforms(uniforms);
            let decided = self.decided.get(self.position);
            self.position += 1;
            for (values, block) in digit.values.iter().zip(&mut blocks) {
                crate::vectorize!(InstructionSet::best(), _ => {
                    let mut below = 0.0;
                    for (outcome, (&value, probability)) in values.iter().zip(&digit.probabilities).enumerate() {
                        match decided {
                            None => for (out, &u) in block.iter_mut().zip(&*uniforms) {
                                *out = if u > below { value } else { *out };
                            },
                            Some(decided) => for ((out, &u), &fixed) in block.iter_mut().zip(&*uniforms).zip(decided) {
                                let chosen = (fixed == outcome as u8) | ((fixed == FREE) & (u > below));
                                *out = if chosen { value } else { *out };
                            },
                        }
                        below += probability;
                    }
                });
            }
        }
    }
}
