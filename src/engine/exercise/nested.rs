//! An unbiased estimate, for each path, of the mean of a rule's value one step on.
//!
//! The drivers take a random cubature. Auxiliary noise is drawn, with its opposite. Jumps are
//! weighted by their chance, so that a rare one is always seen.

use super::counts::{self, Stratum};
use super::rule::Rule;
use super::stepper::Stepper;
use crate::engine::plan::Simulation;
use crate::sampler::cubature::{self, Cubature, GOLDEN, uniforms};
use crate::sampler::stream::Generator;
use crate::simd::{Block, CHUNK, InstructionSet, LANES, math};
use crate::tuning::exercise::{JUMP_NODES, LATTICE_VARIANCES};

#[derive(Clone, Copy)]
pub struct Accuracy {
    /// Of the cubature: a power of two.
    pub rotations: usize,
    /// The lanes that share their random nodes.
    pub group: usize,
    /// Whether the last estimate was for the same paths one step before.
    pub goes_on: bool,
}

pub struct Nested<'a> {
    stepper: Stepper<'a>,
    cubature: Cubature,
    pub mean: Block,
    centre: Block,
}

/// The steps that one estimate takes, in the middle of the grid.
pub fn nodes(simulation: &Simulation, rotations: usize) -> f64 {
    let mean = simulation
        .grid
        .steps()
        .checked_sub(1)
        .map_or(0.0, |last| simulation.jump_means(last / 2).sum());
    let jumping = counts::strata(mean, rotations).iter().map(|own| own.nodes).sum::<usize>();
    (1 + 2 * rotations * simulation.program.noise.drivers + jumping) as f64
}

impl<'a> Nested<'a> {
    pub fn new(simulation: &'a Simulation<'a>) -> Self {
        let cubature = Cubature::new(simulation.program.noise.drivers);
        Self { stepper: Stepper::new(simulation), cubature, mean: Block::ZERO, centre: Block::ZERO }
    }

    /// Adds the value less the centre's, times `weights`, to the mean.
    fn add(&mut self, weights: &Block) {
        let (mean, values, centre) = (&mut self.mean, &self.stepper.value, &self.centre);
        crate::vectorize!(InstructionSet::best(), _ => {
            for lane in 0..LANES {
                mean[lane] += weights[lane] * (values[lane] - centre[lane]);
            }
        })
    }

    /// Draws the noise from `first` on, or takes the opposite of the last.
    fn draw(&mut self, first: usize, sign: f64, generator: &mut Generator) {
        for block in &mut self.stepper.noise[first..] {
            let own = &mut block[..self.stepper.lanes];
            match sign > 0.0 {
                true => generator.normals(InstructionSet::best(), own),
                false => own.iter_mut().for_each(|z| *z = -*z),
            }
        }
    }

    /// Sets [`Self::mean`] for step `index` from `states`.
    pub fn run(
        &mut self,
        (states, lanes): (&[Block], usize),
        index: usize,
        rule: &Rule,
        Accuracy { rotations, group, goes_on }: Accuracy,
        generator: &mut Generator,
    ) {
        let simulation = self.stepper.simulation;
        let (drivers, groups) = (simulation.program.noise.drivers, lanes / group);
        let mean = simulation.jump_means(index).sum::<f64>();
        let calm = (-mean).exp();
        let step = |own: &mut Self, sign: f64, generator: &mut Generator| {
            own.stepper.load(states, lanes);
            own.draw(drivers, sign, generator);
            own.stepper.advance(index);
            own.stepper.value(index + 1, rule);
        };
        self.stepper.noise[..drivers].fill(Block::ZERO);
        step(self, 1.0, generator);
        self.centre = self.stepper.value;
        if simulation.program.noise.extra > 0 {
            step(self, -1.0, generator);
            let pairs = self.centre.iter_mut().zip(*self.stepper.value);
            pairs.for_each(|(centre, other)| *centre = (*centre + other) / 2.0);
        }
        self.mean = self.centre;
        let (turns, mut weights) =
            (self.cubature.begin(rotations, [group, groups], goes_on, generator), Block::ZERO);
        for turn in 0..turns {
            self.cubature.draw(turn, generator);
            cubature::spread(self.cubature.weights.iter().map(|w| w * calm), group, &mut weights);
            for (pair, sign) in
                (0..self.cubature.pairs()).flat_map(|pair| [(pair, 1.0), (pair, -1.0)])
            {
                self.cubature.node(pair, sign, &mut self.stepper.noise[..drivers]);
                step(self, sign, generator);
                self.add(&weights);
            }
        }
        for stratum in counts::strata(mean, rotations) {
            self.add_jumps((states, lanes), (index, rule), &stratum, group, generator);
        }
    }

    /// The sum of a path's marks lies on a lattice of a wider normal. Neighbours take opposite noise.
    fn add_jumps(
        &mut self,
        (states, lanes): (&[Block], usize),
        (index, rule): (usize, &Rule),
        stratum: &Stratum,
        group: usize,
        generator: &mut Generator,
    ) {
        let (groups, mut weights) = (lanes / group, Block::ZERO);
        let variance = if stratum.nodes < JUMP_NODES { 1.0 } else { LATTICE_VARIANCES[0] };
        let [shifts, shares, noises] = [(); 3].map(|()| uniforms(generator, groups));
        let counts: Vec<_> = shares[..groups].iter().map(|&share| stratum.count(share)).collect();
        let scale = stratum.chance * variance.sqrt() / stratum.nodes as f64;
        for node in 0..stratum.nodes {
            let place =
                |&shift: &f64| math::scalar_quantile(cubature::stratum(shift, node, stratum.nodes));
            let places: Vec<_> = shifts[..groups].iter().map(place).collect();
            let each = places.iter().map(|z| scale * (z * z * (1.0 - variance) / 2.0).exp());
            cubature::spread(each, group, &mut weights);
            let sums =
                places.iter().zip(&counts).map(|(z, &count)| z * (variance * count as f64).sqrt());
            self.stepper.load(states, lanes);
            self.jump(index, group, &counts, sums.collect(), generator);
            self.draw(0, if node % 2 == 0 { 1.0 } else { -1.0 }, generator);
            if let Some(first) = self.stepper.noise.first_mut().filter(|_| node % 2 == 0) {
                let share = |shift: &f64| (shift + (node / 2) as f64 * GOLDEN).fract().max(1e-300);
                cubature::spread(
                    noises[..groups].iter().map(share).map(math::scalar_quantile),
                    group,
                    first,
                );
            }
            self.stepper.advance(index);
            self.stepper.value(index + 1, rule);
            self.add(&weights);
        }
    }

    /// Makes each group's count of jumps, with marks that add up to its sum.
    fn jump(
        &mut self,
        index: usize,
        group: usize,
        counts: &[usize],
        mut sums: Vec<f64>,
        generator: &mut Generator,
    ) {
        let means: Vec<_> = self.stepper.simulation.jump_means(index).collect();
        let (total, mut marks) =
            (means.iter().sum::<f64>(), vec![0.0; counts.len().next_multiple_of(CHUNK)]);
        for made in 0..counts.iter().copied().max().unwrap_or(0) {
            generator.normals(InstructionSet::best(), &mut marks);
            for ((mark, sum), count) in marks.iter_mut().zip(&mut sums).zip(counts) {
                let left = count.saturating_sub(made).max(1) as f64;
                *mark = *sum / left + *mark * (1.0 - 1.0 / left).sqrt();
                *sum -= *mark;
            }
            let (picks, mut below) = (uniforms(generator, counts.len()), 0.0);
            for (source, mean) in means.iter().enumerate() {
                let own = below..below + mean;
                let jumps = |(pick, &count): (&f64, &usize)| {
                    f64::from(made < count && own.contains(&(pick * total)))
                };
                let [flags, sizes] = self.stepper.jumping();
                cubature::spread(picks.iter().zip(counts).map(jumps), group, flags);
                cubature::spread(marks.iter().copied(), group, sizes);
                self.stepper.jump(source, index);
                below = own.end;
            }
        }
    }
}
