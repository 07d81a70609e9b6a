//! The tree based branching algorithm of Crisan and Lyons: a node of probability `p` holds
//! `⌊Np⌋` or `⌊Np⌋ + 1` of the `N` samples, and `Np` on average.
//! Source: Kusuoka and Ninomiya (2003), section 2.2.
//!
//! Samples are numbered in the order of the leaves, and a node's randomness is a hash of its
//! path. So any range of samples can be found from the root, without the others.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::{GOLDEN, mix};
use crate::lie::Digit;
use crate::simd::LANES;

/// An outcome that the tree leaves to chance: below a node with one sample and a mean under 1,
/// branching is plain sampling.
pub const FREE: u8 = u8::MAX;

/// What the nodes at one depth branch on.
enum Question {
    /// The outcome of a digit, by its position among the digits of all steps.
    Outcome(usize),
    /// A driver's sum of outcomes up to a step. The sum is known at an earlier step, and maybe
    /// at a later one: each is given by its distance, and the depth that decided it.
    Sum { before: (usize, Option<usize>), after: Option<(usize, usize)> },
}

pub struct Branching {
    probabilities: Vec<Vec<f64>>,
    questions: Vec<Question>,
    /// By driver and step, the depth that decides the sum up to there. These depths come first.
    sums: Vec<Vec<usize>>,
    /// The law of the sum of so many outcomes.
    convolutions: BTreeMap<usize, Vec<f64>>,
}

#[derive(Clone, Copy)]
struct Node {
    /// How many questions lead here, and the answer to the last of them.
    depth: usize,
    answer: usize,
    key: u64,
    mean: f64,
    first: u64,
    count: u64,
}

/// How many of `count` samples go to a child of mean `child`, beside siblings of mean `rest`.
fn share(count: u64, child: f64, rest: f64, key: u64) -> u64 {
    let (whole, others) = (child as i64, rest as i64);
    let (f1, f2) = (child - whole as f64, rest - others as f64);
    let uniform = (key >> 11) as i64 as f64 / (1u64 << 53) as f64;
    let lucky =
        if f1 + f2 < 1.0 { uniform * (f1 + f2) < f1 } else { uniform * (2.0 - f1 - f2) < 1.0 - f2 };
    let spare = count as i64 - whole - others;
    count.min(whole as u64 + u64::from((spare > 1) | ((spare == 1) & lucky)))
}

impl Branching {
    /// The natural filter: digit after digit, in time order.
    pub fn natural(digits: &[Digit], steps: usize) -> Self {
        Self {
            probabilities: digits.iter().map(|digit| digit.probabilities.clone()).collect(),
            questions: (0..steps * digits.len()).map(Question::Outcome).collect(),
            sums: Vec::new(),
            convolutions: BTreeMap::new(),
        }
    }

    /// The exotic filter: each driver's end point, then midpoints breadth first, then the other
    /// digits. The first `drivers` digits must be alike, with evenly spaced values.
    pub fn exotic(digits: &[Digit], drivers: usize, steps: usize) -> Self {
        let mut tree = Self { questions: Vec::new(), ..Self::natural(digits, 0) };
        let mut depths = vec![None; steps + 1];
        let mut todo = VecDeque::from([(0, steps, None)]);
        while let Some((from, at, to)) = todo.pop_front().filter(|_| drivers > 0) {
            depths[at] = Some(tree.questions.len());
            for driver in 0..drivers {
                let depth = |step: usize| depths[step].map(|first| first + driver);
                let after = to.and_then(|to: usize| Some((to - at, depth(to)?)));
                tree.questions.push(Question::Sum { before: (at - from, depth(from)), after });
            }
            let halves = [(from, at)].into_iter().chain(to.map(|to| (at, to)));
            todo.extend(halves.filter(|(a, b)| b - a > 1).map(|(a, b)| (a, (a + b) / 2, Some(b))));
        }
        tree.sums = (0..drivers)
            .map(|j| depths.iter().flatten().map(|first| first + j).collect())
            .collect();
        let others =
            (0..steps * digits.len()).filter(|position| position % digits.len() >= drivers);
        tree.questions.extend(others.map(Question::Outcome));
        if drivers > 0 {
            tree.convolve(steps);
        }
        tree
    }

    fn convolve(&mut self, length: usize) {
        if length == 1 {
            self.convolutions.insert(1, self.probabilities[0].clone());
        } else if !self.convolutions.contains_key(&length) {
            let halves = [length / 2, length - length / 2];
            halves.into_iter().for_each(|half| self.convolve(half));
            let [left, right] = halves.map(|half| &self.convolutions[&half]);
            let mut law = vec![0.0; left.len() + right.len() - 1];
            for (i, p) in left.iter().enumerate() {
                law[i..].iter_mut().zip(right).for_each(|(sum, q)| *sum += p * q);
            }
            self.convolutions.insert(length, law);
        }
    }

    /// The first answer to the question at `depth`; `law` gets the probabilities from there on.
    fn answers(&self, depth: usize, path: &[usize], law: &mut Vec<f64>) -> usize {
        law.clear();
        match self.questions[depth] {
            Question::Outcome(position) => {
                law.extend(&self.probabilities[position % self.probabilities.len()]);
                0
            }
            Question::Sum { before: (length, _), after: None } => {
                law.extend(&self.convolutions[&length]);
                0
            }
            Question::Sum { before: (length, start), after: Some((rest, end)) } => {
                let [left, right, both] =
                    [length, rest, length + rest].map(|n| &self.convolutions[&n]);
                let start = start.map_or(0, |depth| path[depth]);
                let total = path[end] - start;
                let (least, most) =
                    (total.saturating_sub(right.len() - 1), total.min(left.len() - 1));
                law.extend((least..=most).map(|j| left[j] * right[total - j] / both[total]));
                start + least
            }
        }
    }

    /// Visits, depth first, the nodes that hold any of `wanted`, down to where chance takes over.
    fn walk(
        &self,
        key: u64,
        samples: u64,
        wanted: Range<u64>,
        mut visit: impl FnMut(&Node, &[usize]),
    ) {
        let mut stack =
            vec![Node { depth: 0, answer: 0, key, mean: samples as f64, first: 0, count: samples }];
        let (mut path, mut law) = (Vec::new(), Vec::new());
        let summed = self.sums.iter().map(Vec::len).sum::<usize>();
        while let Some(node) = stack.pop() {
            if node.depth > 0 {
                path.truncate(node.depth - 1);
                path.push(node.answer);
                visit(&node, &path);
            }
            if node.depth == self.questions.len() || (node.mean < 1.0 && node.depth >= summed) {
                continue;
            }
            let least = self.answers(node.depth, &path, &mut law);
            // Under a mean of 1 only ratios matter, and this keeps it from underflowing.
            let mean = if node.mean < 1.0 { 0.5 } else { node.mean };
            let (mut first, mut left, mut rest) = (node.first, node.count, mean);
            for (i, probability) in law.iter().enumerate() {
                let (key, mean) = (
                    mix(node.key.wrapping_add(GOLDEN.wrapping_mul(i as u64 + 1))),
                    mean * probability,
                );
                rest = (rest - mean).max(0.0);
                let count = if i + 1 == law.len() { left } else { share(left, mean, rest, key) };
                if count > 0 && first + count > wanted.start {
                    stack.push(Node {
                        depth: node.depth + 1,
                        answer: least + i,
                        key,
                        mean,
                        first,
                        count,
                    });
                }
                (first, left) = (first + count, left - count);
                if left == 0 || first >= wanted.end {
                    break;
                }
            }
        }
    }

    /// Writes to `lanes` of `decided` the outcomes of the samples from `start` on.
    pub fn decide(
        &self,
        key: u64,
        samples: u64,
        start: u64,
        lanes: Range<usize>,
        decided: &mut Vec<[u8; LANES]>,
    ) {
        let (end, summed) =
            (start + lanes.len() as u64, self.sums.iter().map(Vec::len).sum::<usize>());
        self.walk(key, samples, start..end, |node, path| {
            let lane = |sample: u64| lanes.start + (sample.clamp(start, end) - start) as usize;
            let mut set = |position: usize, outcome: usize| {
                if decided.len() <= position {
                    decided.resize(position + 1, [FREE; LANES]);
                }
                match node.count {
                    1 => decided[position][lane(node.first)] = outcome as u8,
                    _ => decided[position][lane(node.first)..lane(node.first + node.count)]
                        .fill(outcome as u8),
                }
            };
            if let Question::Outcome(position) = self.questions[node.depth - 1] {
                set(position, node.answer);
            } else if node.depth == summed {
                for (driver, depths) in self.sums.iter().enumerate() {
                    let mut before = 0;
                    for (step, &depth) in depths.iter().enumerate() {
                        set(step * self.probabilities.len() + driver, path[depth] - before);
                        before = path[depth];
                    }
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trees() -> [Branching; 2] {
        let digits = [Digit::three_point(), Digit::three_point(), Digit::sign()];
        [Branching::natural(&digits, 5), Branching::exotic(&digits, 2, 5)]
    }

    #[test]
    fn each_node_holds_the_floor_or_ceiling_of_its_mean_and_counts_add_up() {
        for (tree, samples) in trees().iter().flat_map(|tree| [1, 7, 216, 5000].map(|n| (tree, n)))
        {
            let mut nodes = BTreeMap::from([(Vec::new(), samples)]);
            tree.walk(samples, samples, 0..samples, |node, path| {
                nodes.insert(path.to_vec(), node.count);
            });
            let mut todo = vec![(Vec::new(), samples as f64)];
            while let Some((path, mean)) = todo.pop() {
                let count = *nodes.get(&path).unwrap_or(&0);
                assert!((count as f64 - mean).abs() < 1.0, "{count} for {mean}");
                if mean >= 1.0 && path.len() < tree.questions.len() {
                    let mut law = Vec::new();
                    let least = tree.answers(path.len(), &path, &mut law);
                    let children = law
                        .iter()
                        .zip(least..)
                        .map(|(p, a)| ([&path[..], &[a]].concat(), mean * p));
                    assert_eq!(
                        children.clone().filter_map(|child| nodes.get(&child.0)).sum::<u64>(),
                        count
                    );
                    todo.extend(children);
                }
            }
        }
    }

    #[test]
    fn a_range_of_samples_does_not_depend_on_the_others() {
        for tree in trees() {
            let (mut whole, mut parts) = (Vec::new(), Vec::new());
            tree.decide(9, 3000, 1000, 0..256, &mut whole);
            tree.decide(9, 3000, 1100, 100..256, &mut parts);
            tree.decide(9, 3000, 1000, 0..100, &mut parts);
            assert!(whole == parts && whole.len() > 5);
        }
    }
}
