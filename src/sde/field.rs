//! Sparse vector fields on the states, and their Lie brackets.

use std::collections::{BTreeMap, BTreeSet};

use crate::graph::{Expr, Graph, Var};

#[derive(Clone, Default)]
pub struct Field<'g> {
    /// The non-zero components.
    parts: BTreeMap<usize, Expr<'g>>,
    /// The states that the components depend on.
    reads: BTreeSet<usize>,
    /// Whether time moves at unit speed along the field.
    clocked: bool,
}

impl<'g> Field<'g> {
    pub fn new<I: IntoIterator<Item = (usize, Expr<'g>)>>(parts: I) -> Self {
        let parts: BTreeMap<_, _> = parts.into_iter().filter(|(_, e)| !e.is_zero()).collect();
        let roots: Vec<_> = parts.values().copied().collect();
        let nodes = roots.first().map(|root| root.graph.reachable(&roots)).unwrap_or_default();
        let reads = nodes.iter().filter_map(|node| node.as_var()?.state()).collect();
        Self { parts, reads, clocked: false }
    }

    /// The sum of fields, each times a coefficient. It does not advance time.
    pub fn combine(terms: impl IntoIterator<Item = (Expr<'g>, Self)>) -> Self {
        let mut sum = BTreeMap::new();
        for (coefficient, field) in terms {
            for (state, part) in field.parts {
                let term = coefficient * part;
                sum.entry(state).and_modify(|total| *total = *total + term).or_insert(term);
            }
        }
        Self::new(sum)
    }

    /// The same field with each component as a sum of functions of the states, each times
    /// something that is free of them. That is then computed once for all stages of a flow.
    pub fn gathered(&self) -> Self {
        Self::new(self.iter().map(|(state, part)| (state, part.gathered())))
    }

    pub fn advancing_time(self) -> Self {
        Self { clocked: true, ..self }
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, Expr<'g>)> + '_ {
        self.parts.iter().map(|(&state, &part)| (state, part))
    }

    pub fn get(&self, graph: &'g Graph, state: usize) -> Expr<'g> {
        self.parts.get(&state).copied().unwrap_or_else(|| graph.number(0.0))
    }

    pub fn is_zero(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn moves(&self, state: usize) -> bool {
        self.parts.contains_key(&state)
    }

    pub fn reads(&self, state: usize) -> bool {
        self.reads.contains(&state)
    }

    /// Whether `other` may change along this field.
    pub fn affects(&self, other: &Self) -> bool {
        self.clocked || self.parts.keys().any(|state| other.reads.contains(state))
    }

    /// The derivative of each expression along this field.
    pub fn apply(&self, exprs: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let Some(graph) = exprs.first().map(|expr| expr.graph) else { return Vec::new() };
        graph.derive(exprs, |var| match var {
            Var::State(state) => self.parts.get(&state).copied(),
            Var::Time if self.clocked => Some(graph.number(1.0)),
            _ => None,
        })
    }

    /// `(self·∇) other`.
    pub fn derive(&self, other: &Self) -> Self {
        if !self.affects(other) {
            return Self::default();
        }
        let slopes = self.apply(&other.parts.values().copied().collect::<Vec<_>>());
        let slopes = other.parts.keys().copied().zip(slopes).filter(|(_, slope)| !slope.is_zero());
        Self::new(slopes.map(|(state, slope)| (state, slope.collected())))
    }

    /// `[self, other] = (self·∇) other − (other·∇) self`.
    pub fn bracket(&self, other: &Self) -> Self {
        let mut parts = self.derive(other).parts;
        for (state, part) in other.derive(self).parts {
            parts.entry(state).and_modify(|sum| *sum = (*sum - part).collected()).or_insert(-part);
        }
        Self::new(parts)
    }
}
