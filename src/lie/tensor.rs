//! The tensor algebra, without the words that weigh more than a given degree.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Sub};

use super::letter_weight;

#[derive(Clone, Debug)]
pub struct Tensor {
    degree: usize,
    terms: BTreeMap<Vec<usize>, f64>,
}

fn weight(word: &[usize]) -> usize {
    word.iter().copied().map(letter_weight).sum()
}

impl Tensor {
    fn collect(degree: usize, terms: impl IntoIterator<Item = (Vec<usize>, f64)>) -> Self {
        let mut sums = BTreeMap::new();
        for (word, value) in
            terms.into_iter().filter(|term| term.1 != 0.0 && weight(&term.0) <= degree)
        {
            *sums.entry(word).or_default() += value;
        }
        Self { degree, terms: sums }
    }

    fn map(&self, value: impl Fn(&[usize], f64) -> f64) -> Self {
        Self::collect(
            self.degree,
            self.terms.iter().map(|(word, &c)| (word.clone(), value(word, c))),
        )
    }

    pub fn zero(degree: usize) -> Self {
        Self::collect(degree, [])
    }

    /// The empty word is the unit.
    pub fn word(degree: usize, letters: &[usize]) -> Self {
        Self::collect(degree, [(letters.to_vec(), 1.0)])
    }

    pub fn coefficient(&self, word: &[usize]) -> f64 {
        self.terms.get(word).copied().unwrap_or(0.0)
    }

    /// The size of the largest coefficient.
    pub fn norm(&self) -> f64 {
        self.terms.values().fold(0.0, |most, value| value.abs().max(most))
    }

    pub fn bracket(&self, other: &Self) -> Self {
        self * other - other * self
    }

    /// `Σₖ coefficient(k) xᵏ` from `k = 1`, where `x` is this less its constant term.
    fn series(&self, coefficient: impl Fn(usize) -> f64) -> Self {
        let x = self.map(|word, value| if word.is_empty() { 0.0 } else { value });
        let unit = Self::word(self.degree, &[]);
        (1..=self.degree)
            .rev()
            .fold(Self::zero(self.degree), |sum, k| &x * &(sum + &unit * coefficient(k)))
    }

    pub fn exp(&self) -> Self {
        let series = self.series(|k| (1..=k).map(|i| i as f64).product::<f64>().recip());
        &(Self::word(self.degree, &[]) + series) * self.coefficient(&[]).exp()
    }

    /// For a positive constant term.
    pub fn log(&self) -> Self {
        let constant = self.coefficient(&[]);
        let series = self.series(|k| -(-constant).powi(-(k as i32)) / k as f64);
        &Self::word(self.degree, &[]) * constant.ln() + series
    }

    /// Dynkin's projection onto the Lie elements, which fixes exactly those.
    #[cfg(test)]
    pub fn lie_part(&self) -> Self {
        let words = self.terms.iter().filter(|(word, _)| !word.is_empty());
        words.fold(Self::zero(self.degree), |sum, (word, value)| {
            sum + &super::Bracket::nested(word).tensor(self.degree) * (value / word.len() as f64)
        })
    }
}

impl Add for Tensor {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::collect(self.degree.min(other.degree), self.terms.into_iter().chain(other.terms))
    }
}

impl Sub for Tensor {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.add(&other * -1.0)
    }
}

impl Mul<f64> for &Tensor {
    type Output = Tensor;
    fn mul(self, factor: f64) -> Tensor {
        self.map(|_, value| value * factor)
    }
}

impl Mul for &Tensor {
    type Output = Tensor;
    fn mul(self, other: Self) -> Tensor {
        let degree = self.degree.min(other.degree);
        let products = self.terms.iter().flat_map(|(left, a)| {
            let fitting =
                other.terms.iter().filter(move |(right, _)| weight(left) + weight(right) <= degree);
            fitting.map(move |(right, b)| ([&left[..], right].concat(), a * b))
        });
        Tensor::collect(degree, products)
    }
}
