//! A normal form, as a sum of monomials, that shows cancellation and structure.
//!
//! It treats `x / x` as 1, so it is for derived quantities such as brackets, and never replaces
//! what the user wrote. Roots and powers stay atoms, so they remain 0 at and below 0.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Expr, Id, Op, Pace};

/// Atoms with their non-zero exponents.
type Monomial = BTreeMap<Id, i32>;
type Polynomial = BTreeMap<Monomial, f64>;

/// A sum or product with more terms than this stays an atom.
const MAX_TERMS: usize = 64;

fn atom(expr: Expr, exponent: i32) -> Polynomial {
    Polynomial::from([(Monomial::from([(expr.id, exponent)]), 1.0)])
}

fn add_term(sum: &mut Polynomial, monomial: Monomial, coefficient: f64) {
    let old = sum.remove(&monomial).unwrap_or(0.0);
    let new = old + coefficient;
    // What is left of two coefficients that differ by rounding alone is zero.
    if new.abs() > 1e-14 * old.abs() || !new.is_finite() {
        sum.insert(monomial, new);
    }
}

fn multiply(a: &Polynomial, b: &Polynomial) -> Polynomial {
    let mut product = Polynomial::new();
    for ((left, x), (right, y)) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
        let mut monomial = left.clone();
        for (&id, &exponent) in right {
            let sum = monomial.entry(id).or_default();
            *sum = sum.saturating_add(exponent);
        }
        monomial.retain(|_, exponent| *exponent != 0);
        add_term(&mut product, monomial, x * y);
    }
    product
}

fn invert(expr: Expr, form: &Polynomial) -> Polynomial {
    match form.first_key_value() {
        Some((monomial, coefficient)) if form.len() == 1 => {
            let inverse = monomial.iter().map(|(&id, &n)| (id, n.saturating_neg())).collect();
            Polynomial::from([(inverse, 1.0 / coefficient)])
        }
        _ => atom(expr, -1),
    }
}

impl<'g> Expr<'g> {
    fn polynomial(self) -> Polynomial {
        let mut forms: FxHashMap<Id, Polynomial> = FxHashMap::default();
        for expr in self.graph.reachable(&[self]) {
            let form = match (expr.as_number(), expr.as_op()) {
                (Some(0.0), _) => Polynomial::new(),
                (Some(value), _) => Polynomial::from([(Monomial::new(), value)]),
                (_, Some((op @ (Op::Add | Op::Sub), [a, b, _]))) => {
                    let mut sum = forms[&a.id].clone();
                    for (monomial, &c) in &forms[&b.id] {
                        add_term(&mut sum, monomial.clone(), if op == Op::Add { c } else { -c });
                    }
                    sum
                }
                (_, Some((Op::Mul, [a, b, _]))) => multiply(&forms[&a.id], &forms[&b.id]),
                (_, Some((Op::Div, [a, b, _]))) => {
                    multiply(&forms[&a.id], &invert(b, &forms[&b.id]))
                }
                (_, Some((Op::Recip, [a, ..]))) => invert(a, &forms[&a.id]),
                _ => atom(expr, 1),
            };
            self.graph.spend(form.keys().map(|monomial| 2 + monomial.len()).sum());
            forms.insert(expr.id, if form.len() > MAX_TERMS { atom(expr, 1) } else { form });
        }
        forms.remove(&self.id).expect("the root is reachable")
    }

    /// The same value wherever no divisor is zero, with like terms collected.
    pub fn collected(self) -> Self {
        let graph = self.graph;
        // Terms that differ only in what all paths share become one term of the path loop.
        let mut terms: BTreeMap<Id, Self> = BTreeMap::new();
        for (monomial, coefficient) in self.polynomial() {
            let (mut shared, mut own) = (graph.number(coefficient), graph.number(1.0));
            for (atom, exponent) in reduce_roots(self, monomial) {
                let base = if exponent < 0 { atom.recip() } else { atom };
                let part = if atom.pace() == Pace::Path { &mut own } else { &mut shared };
                *part = *part * base.powi(exponent.unsigned_abs());
            }
            let sum = terms.entry(own.id).or_insert(graph.number(0.0));
            *sum = *sum + shared;
        }
        graph.sum(terms.into_iter().map(|(own, shared)| shared * graph.at(own)))
    }

    /// `self / divisor`, if that cancels to something free of every one of `states`.
    pub fn quotient_free_of(self, divisor: Self, states: impl Fn(usize) -> bool) -> Option<Self> {
        let quotient = (self / divisor).collected();
        (!quotient.states().into_iter().any(states)).then_some(quotient)
    }
}

/// The factors of `monomial`, with `sqrt(x)² / x` written as the indicator of `x > 0`.
fn reduce_roots(any: Expr<'_>, mut monomial: Monomial) -> Vec<(Expr<'_>, i32)> {
    let graph = any.graph;
    for (id, mut exponent) in monomial.clone() {
        let Some((Op::Sqrt, [base, ..])) = graph.at(id).as_op() else { continue };
        while exponent >= 2 && monomial.get(&base.id).is_some_and(|&n| n < 0) {
            exponent -= 2;
            monomial.insert(id, exponent);
            monomial.entry(base.id).and_modify(|n| *n += 1);
            if exponent == 0 {
                monomial.insert(base.greater(0.0).id, 1);
            }
        }
    }
    monomial.into_iter().map(|(id, exponent)| (graph.at(id), exponent)).collect()
}
