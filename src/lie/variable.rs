//! Random Lie elements `ξ` that are moment-similar to a degree `m`: up to weight `m`,
//! `E[exp ξ] = exp(v0 + ½ Σ vᵢ²)`.
//!
//! The paper's Examples 1.2 and 1.3 are not Lie elements; these are the ones that it means.

use super::{Bracket, Tensor};

/// One independent discrete choice. Each outcome has a probability, and a value for each of the
/// noises that the choice sets.
#[derive(Clone, Debug, PartialEq)]
pub struct Digit {
    pub probabilities: Vec<f64>,
    /// By noise, then by outcome. Each noise has mean 0 and variance 1.
    pub values: Vec<Vec<f64>>,
}

impl Digit {
    pub fn sign() -> Self {
        Self { probabilities: vec![0.5; 2], values: vec![vec![-1.0, 1.0]] }
    }

    /// It has a normal's moments up to the fifth.
    pub fn three_point() -> Self {
        let root = 3f64.sqrt();
        Self {
            probabilities: vec![1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0],
            values: vec![vec![-root, 0.0, root]],
        }
    }

    /// An increment with a normal's moments up to the seventh, and its area with time.
    fn six_point() -> Self {
        let root = 10f64.sqrt();
        let (far, near, area) = ((5.0 + root).sqrt(), (5.0 - root).sqrt(), (15.0f64 / 8.0).sqrt());
        let (rare, common) = ((7.0 - 2.0 * root) / 60.0, (7.0 + 2.0 * root) / 60.0);
        Self {
            probabilities: vec![rare, common, 4.0 / 15.0, 4.0 / 15.0, common, rare],
            values: vec![
                vec![-far, -near, 0.0, 0.0, near, far],
                vec![0.0, 0.0, -area, area, 0.0, 0.0],
            ],
        }
    }
}

/// A bracket times a number and some noises.
#[derive(Clone, Debug)]
pub struct Term {
    pub bracket: Bracket,
    pub factor: f64,
    pub noises: Vec<usize>,
}

/// Noise `i` is the increment of letter `i + 1`; one auxiliary noise may follow those.
#[derive(Clone, Debug)]
pub struct Variable {
    pub terms: Vec<Term>,
    /// The discrete law of the noises, in their order. Its atoms are never listed.
    pub digits: Vec<Digit>,
    /// Whether the auxiliary noise is a fair sign. All others may be normal instead of discrete.
    pub has_coin: bool,
}

impl Variable {
    /// Degree 3 or 5 for any number of drivers, or 7 for one. Brackets of two drivers are kept
    /// only for `pairs`, so the others must commute.
    pub fn new(degree: usize, drivers: usize, pairs: &[(usize, usize)]) -> Option<Self> {
        let term = |letters: &[usize], factor, noises: &[usize]| Term {
            bracket: Bracket::nested(letters),
            factor,
            noises: noises.to_vec(),
        };
        let mut terms = vec![term(&[0], 1.0, &[])];
        terms.extend((0..drivers).map(|i| term(&[i + 1], 1.0, &[i])));
        if degree > 3 {
            terms.extend((1..=drivers).map(|i| term(&[0, i, i], 1.0 / 12.0, &[])));
        }
        let has_coin = degree == 5 && !pairs.is_empty();
        let digits = match (degree, drivers) {
            (3, _) | (7, 0) => vec![Digit::sign(); drivers],
            (5, _) => {
                for &(i, j) in pairs {
                    // One coin serves all pairs, since ηᵢηⱼ decorrelates them.
                    let area = if drivers == 2 { vec![drivers] } else { vec![drivers, i, j] };
                    terms.push(term(&[i + 1, j + 1], 0.5, &area));
                    terms.extend(
                        [(i, j), (j, i)]
                            .map(|(i, j)| term(&[i + 1, j + 1, j + 1], 1.0 / 12.0, &[i])),
                    );
                }
                [vec![Digit::three_point(); drivers], vec![Digit::sign(); usize::from(has_coin)]]
                    .concat()
            }
            (7, 1) => {
                terms.push(term(&[0, 1], 12f64.sqrt().recip(), &[1]));
                terms.push(term(&[0, 1, 1, 1, 1], 1.0 / 360.0, &[]));
                vec![Digit::six_point()]
            }
            _ => return None,
        };
        Some(Self { terms, digits, has_coin })
    }

    /// The element for given values of the noises.
    pub fn tensor(&self, degree: usize, noise: &[f64]) -> Tensor {
        self.terms.iter().fold(Tensor::zero(degree), |sum, term| {
            let factor = term.factor * term.noises.iter().map(|&i| noise[i]).product::<f64>();
            sum + &term.bracket.tensor(degree) * factor
        })
    }
}
