//! Collects the states of a sample with their updates, and compiles them.

use super::adjoint::{Adjoint, Reverser, at_root};
use super::program::{Program, Recipe};
use super::switches::{self, Switch};
use crate::graph::{Expr, Var};
use crate::problem::{Problem, State};
use crate::scheme::Step;
use crate::sde::Sde;
use crate::tape::{Layout, Tape};

type Assignments<'g> = Vec<(usize, Expr<'g>)>;

/// One copy of the SDE within a sample.
pub(super) struct Path<'g> {
    /// The index of its first state.
    offset: usize,
    noise: Vec<Expr<'g>>,
    /// These two are known once the last step is taken.
    pub underlying: Expr<'g>,
    pub discount: Expr<'g>,
}

impl<'g> Path<'g> {
    /// Expressions in the SDE's states and the step's noise, as they are on this copy.
    pub fn read(&self, exprs: &[Expr<'g>]) -> Vec<Expr<'g>> {
        let graph = self.underlying.graph;
        graph.substitute(exprs, |var| match var {
            Var::State(state) => Some(graph.state(self.offset + state)),
            Var::Noise(index) => Some(self.noise[index]),
            _ => None,
        })
    }
}

/// The columns that are tallied beside the rows, and the places among them that a program names.
#[derive(Default)]
struct Watched<'g> {
    columns: Vec<Expr<'g>>,
    switches: Vec<Switch>,
    rough: Option<usize>,
    singular: Option<usize>,
}

pub(super) struct Builder<'a, 'g> {
    problem: &'a Problem,
    pub sde: &'a Sde<'g>,
    pub step: Step<'g>,
    names: Vec<String>,
    offsets: Vec<usize>,
    start: Assignments<'g>,
    updates: Assignments<'g>,
    events: Vec<Assignments<'g>>,
    results: Assignments<'g>,
    /// How many noises are drawn before the first step.
    leading: usize,
    controls: Vec<Expr<'g>>,
    watched: Watched<'g>,
}

impl<'a, 'g> Builder<'a, 'g> {
    pub fn new(problem: &'a Problem, sde: &'a Sde<'g>, step: Step<'g>) -> Self {
        let events = vec![Vec::new(); sde.events.len()];
        let (names, offsets, start, updates, results) = Default::default();
        Self {
            problem,
            sde,
            step,
            names,
            offsets,
            start,
            updates,
            events,
            results,
            leading: 0,
            controls: Vec::new(),
            watched: Watched::default(),
        }
    }

    /// The step's noise as the sampler supplies it.
    pub fn noise(&self) -> Vec<Expr<'g>> {
        (0..self.step.noise.count()).map(|i| self.sde.graph.var(Var::Noise(i))).collect()
    }

    fn allocate(&mut self, name: &str) -> usize {
        self.names.push(name.to_owned());
        self.names.len() - 1
    }

    /// A number from [`Tables::constants`](super::program::Tables).
    pub fn constant(&self, index: usize) -> Expr<'g> {
        self.sde.graph.var(Var::Param(self.problem.params + index))
    }

    pub fn constants<const N: usize>(&self) -> [Expr<'g>; N] {
        std::array::from_fn(|index| self.constant(index))
    }

    /// The next noise that the sampler draws before the first step.
    pub fn leading_noise(&mut self) -> Expr<'g> {
        self.leading += 1;
        self.sde.graph.var(Var::Noise(self.step.noise.count() + self.leading - 1))
    }

    /// Adds a state that is set before the first step.
    pub fn hold(&mut self, name: &str, value: Expr<'g>) -> Expr<'g> {
        let index = self.allocate(name);
        self.start.push((index, value));
        value.graph.state(index)
    }

    /// Adds a state that starts at 0 and is updated with each step.
    pub fn accumulator(
        &mut self,
        name: &str,
        update: impl FnOnce(Expr<'g>) -> Expr<'g>,
    ) -> Expr<'g> {
        let state = self.hold(name, self.sde.graph.number(0.0));
        self.updates.push((self.names.len() - 1, update(state)));
        state
    }

    /// Adds a control, of mean 0 and a scale of about 1, on which the rows are regressed.
    pub fn control(&mut self, value: Expr<'g>) {
        let control = self.result("a control", value);
        self.controls.push(control);
    }

    /// Computes `value` once, after the last step, and gives the state that holds it.
    pub fn result(&mut self, name: &str, value: Expr<'g>) -> Expr<'g> {
        let index = self.allocate(name);
        self.results.push((index, value));
        value.graph.state(index)
    }

    /// Adds a copy of the SDE that is driven by `noise`.
    pub fn path(&mut self, noise: Vec<Expr<'g>>) -> Path<'g> {
        let (sde, offset) = (self.sde, self.names.len());
        let mut path = Path { offset, noise, underlying: sde.underlying, discount: sde.discount };
        self.offsets.push(offset);
        let name =
            |state| self.problem.states.get(state).map_or("the variance", |s: &State| &s.name);
        self.names.extend((0..sde.states()).map(name).map(String::from));
        self.start.extend((offset..).zip(sde.initial.iter().copied()));
        self.updates.extend((offset..).zip(path.read(&self.step.next)));
        for (assignments, own) in self.events.iter_mut().zip(&sde.events) {
            assignments.extend(own.iter().map(|&(state, e)| (offset + state, path.read(&[e])[0])));
        }
        let outputs = path.read(&[sde.underlying, sde.discount]);
        path.underlying = self.result("the payoff", outputs[0]);
        path.discount = self.result("the discount factor", outputs[1]);
        path
    }

    /// Tallies the underlying on the copy `watched`, with its switches and the boundaries it meets.
    pub fn settle(&mut self, watched: &Path<'g>, recipe: &Recipe) {
        let (sde, graph) = (self.sde, self.sde.graph);
        let mut columns = vec![watched.underlying];
        let switches = switches::find(sde.underlying, |expr| {
            columns.push(self.result("the payoff", watched.read(&[expr])[0]));
            columns.len() - 1
        });
        let near_boundary = self.step.rough.map(|flag| {
            let flag = watched.read(&[flag])[0];
            self.accumulator("the noise", |near_boundary| near_boundary.max(flag))
        });
        let absorbing =
            (0..sde.states()).filter(|&state| sde.absorbing[state]).map(|state| graph.state(state));
        let absorbed =
            absorbing.reduce(Expr::min).map(|least| watched.read(&[least.at_most(0.0)])[0]);
        let rough = near_boundary.into_iter().chain(absorbed).reduce(Expr::max).map(|flag| {
            columns.push(self.result("the noise", flag));
            columns.len() - 1
        });
        let singular = (!recipe.params.is_empty()).then(|| {
            let observed = sde.events.iter().flatten().map(|event| event.1);
            let on_the_way = at_root(graph, observed.chain(sde.coefficients()));
            let flags = watched.read(&[on_the_way, at_root(graph, [sde.underlying])]);
            let ever = self.accumulator("the noise", |ever| ever.max(flags[0]));
            columns.push(self.result("the noise", ever.max(flags[1])));
            columns.len() - 1
        });
        self.watched = Watched { columns, switches, rough, singular };
    }

    /// `leg` gives the discounted value of each of the recipe's legs at a strike.
    pub fn compile(self, recipe: &Recipe, leg: impl Fn(usize, Expr<'g>) -> Expr<'g>) -> Program {
        let graph = self.sde.graph;
        let Watched { mut columns, switches, rough, singular } = self.watched;
        let controls = (columns.len()..columns.len() + self.controls.len()).collect();
        columns.extend(self.controls);
        let value = self.names.len();
        let layout = Layout { noise: self.step.noise.count() + self.leading, states: value + 1 };
        let compile = |assignments: &[(usize, Expr<'g>)]| Tape::compile(layout, assignments);
        let [strike, weight] = [0, 1].map(|i| graph.var(Var::Input(i)));
        let legs: Vec<_> = (0..recipe.kinds.len()).map(|i| weight * leg(i, strike)).collect();
        let reverser = Reverser { forward: layout, params: &recipe.params };
        let adjoint = (!recipe.params.is_empty()).then(|| Adjoint {
            layout: reverser.layout(),
            start: reverser.reverse(&self.start),
            step: reverser.reverse(&self.updates),
            events: self.events.iter().map(|event| reverser.reverse(event)).collect(),
            finish: reverser.reverse(&self.results),
            legs: legs.iter().map(|&leg| reverser.tape(leg, &[])).collect(),
        });
        Program {
            layout,
            noise: self.step.noise,
            weak_order: self.step.weak_order,
            start: compile(&self.start),
            step: compile(&self.updates),
            events: self.events.iter().map(|event| compile(event)).collect(),
            finish: compile(&self.results),
            legs: legs.iter().map(|&leg| compile(&[(value, graph.state(value) + leg)])).collect(),
            value,
            watched: columns.iter().flat_map(|column| column.states()).collect(),
            switches,
            rough,
            singular,
            controls,
            simulated_drivers: None,
            widened: 0,
            adjoint,
            names: self.names,
            offsets: self.offsets,
        }
    }
}
