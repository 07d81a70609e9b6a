//! The algebra's identities, and the proof by enumeration that each variable is what it claims.

use proptest::prelude::*;

use super::{Bracket, Digit, Tensor, Variable};
use crate::graph::tests::seeded;

fn close(a: Tensor, b: Tensor) -> bool {
    (a - b).norm() < 1e-11
}

/// Every atom, with its probability.
fn atoms(digits: &[Digit]) -> Vec<(f64, Vec<f64>)> {
    digits.iter().fold(vec![(1.0, vec![])], |atoms, digit| {
        let extend = |(p, noise): &(f64, Vec<f64>), (k, q): (usize, &f64)| {
            (p * q, noise.iter().copied().chain(digit.values.iter().map(|v| v[k])).collect())
        };
        let outcomes = || digit.probabilities.iter().enumerate();
        atoms.iter().flat_map(|atom| outcomes().map(move |o| extend(atom, o))).collect()
    })
}

fn variable(degree: usize, drivers: usize) -> Variable {
    let pairs: Vec<_> = (0..drivers).flat_map(|j| (0..j).map(move |i| (i, j))).collect();
    Variable::new(degree, drivers, &pairs).unwrap()
}

/// Whether `E[exp ξ]` is Brownian motion's expected signature, up to weight `degree`.
fn is_similar(variable: &Variable, digits: &[Digit], drivers: usize, degree: usize) -> bool {
    let mean = (atoms(digits).iter()).fold(Tensor::zero(degree), |sum, (p, noise)| {
        sum + &variable.tensor(degree, noise).exp() * *p
    });
    let squares = (1..=drivers).map(|i| &Tensor::word(degree, &[i, i]) * 0.5);
    close(mean, squares.fold(Tensor::word(degree, &[0]), |sum, square| sum + square).exp())
}

#[test]
fn each_variable_is_a_lie_element_similar_to_its_degree_and_no_more() {
    let cases = [(3, 1, 2), (3, 4, 16), (5, 1, 3), (5, 2, 18), (5, 3, 54), (5, 4, 162), (7, 1, 6)];
    for (degree, drivers, count) in cases {
        let variable = variable(degree, drivers);
        assert_eq!(atoms(&variable.digits).len(), count);
        for (_, noise) in atoms(&variable.digits) {
            let element = variable.tensor(degree, &noise);
            assert!(close(element.lie_part(), element.clone()) && element.coefficient(&[0]) == 1.0);
        }
        assert!(is_similar(&variable, &variable.digits, drivers, degree));
        assert!(drivers > 3 || !is_similar(&variable, &variable.digits, drivers, degree + 1));
    }
}

#[test]
fn normal_noise_is_similar_too() {
    // Five Gauss–Hermite points have a normal's moments up to the ninth.
    let six = &Variable::new(7, 1, &[]).unwrap().digits[0];
    let (p, z) = (&six.probabilities, &six.values[0]);
    let normal = Digit {
        probabilities: vec![p[0], p[1], 8.0 / 15.0, p[4], p[5]],
        values: vec![vec![z[0], z[1], 0.0, z[4], z[5]]],
    };
    for (degree, drivers, normals) in [(3, 2, 2), (5, 2, 2), (5, 3, 3), (7, 1, 2)] {
        let variable = variable(degree, drivers);
        let digits =
            [vec![normal.clone(); normals], vec![Digit::sign(); usize::from(variable.has_coin)]];
        assert!(is_similar(&variable, &digits.concat(), drivers, degree));
    }
}

#[test]
fn the_papers_example_is_not_a_lie_element() {
    let printed = Tensor::word(5, &[0]) + Tensor::word(5, &[1]) + &Tensor::word(5, &[1, 1]) * 0.5;
    assert!(!close(printed.lie_part(), printed));
}

fn sums(of: fn(&[usize]) -> Tensor) -> impl Strategy<Value = Tensor> {
    let term = (prop::collection::vec(0..3usize, 1..4), -1.0..1.0);
    prop::collection::vec(term, 1..5).prop_map(move |terms| {
        terms.iter().fold(Tensor::zero(5), |sum, (letters, value)| sum + &of(letters) * *value)
    })
}

fn tensors() -> impl Strategy<Value = Tensor> {
    sums(|letters| Tensor::word(5, letters))
}

fn lie_elements() -> impl Strategy<Value = Tensor> {
    sums(|letters| Bracket::nested(letters).tensor(5))
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_product_is_associative_and_the_bracket_obeys_jacobi(a in tensors(), b in tensors(), c in tensors()) {
        prop_assert!(close(&(&a * &b) * &c, &a * &(&b * &c)));
        let cycle = a.bracket(&b).bracket(&c) + b.bracket(&c).bracket(&a) + c.bracket(&a).bracket(&b);
        prop_assert!(close(cycle, a.bracket(&b) + b.bracket(&a)));
    }

    #[test]
    fn log_inverts_exp(a in tensors(), constant in -1.0..1.0) {
        let a = a + &Tensor::word(5, &[]) * constant;
        prop_assert!(close(a.exp().log(), a.clone()));
        prop_assert!(close(&a.exp() * &(&a * -1.0).exp(), Tensor::word(5, &[])));
    }

    #[test]
    fn the_campbell_hausdorff_series_is_a_lie_element(a in lie_elements(), b in lie_elements()) {
        let series = (&a.exp() * &b.exp()).log();
        prop_assert!(close(series.lie_part(), series));
    }
}
