//! The free Lie algebra on `v0, v1, …`, in which `v0` stands for time and weighs twice, and the
//! random elements of it that imitate Brownian motion.
//! Source: Kusuoka and Ninomiya (2003), section 1.3.

mod tensor;
#[cfg(test)]
mod tests;
mod variable;

pub use tensor::Tensor;
pub use variable::{Digit, Term, Variable};

/// A letter, or the Lie bracket of two of these.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Bracket {
    Letter(usize),
    Pair(Box<Bracket>, Box<Bracket>),
}

fn letter_weight(letter: usize) -> usize {
    if letter == 0 { 2 } else { 1 }
}

impl Bracket {
    /// `[[[a, b], c], …]`.
    pub fn nested(letters: &[usize]) -> Self {
        let letters = letters.iter().map(|&letter| Self::Letter(letter));
        letters.reduce(|a, b| Self::Pair(a.into(), b.into())).expect("a bracket has a letter")
    }

    /// Over a step `h` the bracket scales by `h^(weight/2)`.
    pub fn weight(&self) -> usize {
        match self {
            Self::Letter(letter) => letter_weight(*letter),
            Self::Pair(a, b) => a.weight() + b.weight(),
        }
    }

    pub fn tensor(&self, degree: usize) -> Tensor {
        match self {
            Self::Letter(letter) => Tensor::word(degree, &[*letter]),
            Self::Pair(a, b) => a.tensor(degree).bracket(&b.tensor(degree)),
        }
    }
}
