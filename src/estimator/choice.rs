//! Which estimators a problem's graph allows, and which of them the default method takes.

use super::conditional::{Split, average, increments, terminal, thresholds};
use super::hedges::{self, Hedging};
use super::program::Estimator;
use super::survival;
use crate::problem::Inputs;
use crate::sde::Sde;
use crate::tape::Tape;

/// What the expansion offers.
#[derive(Clone, Copy, PartialEq)]
pub enum Guidance {
    Nothing,
    Direction,
    /// A direction along which a smooth curve follows the underlying.
    Curve,
}

pub struct Choices {
    terminal: bool,
    average: bool,
    thresholds: bool,
    increments: bool,
    survival: bool,
    /// Whether a price that can be split has noise beside its own.
    other_noise: bool,
    /// The initial value of that price.
    initial: Tape,
    hedges: bool,
    smooth: bool,
    /// The schedules whose dates the survival estimator can take off the grid.
    pub thinnable: Vec<usize>,
}

impl Choices {
    pub fn new<'g>(sde: &Sde<'g>) -> Self {
        let split = Split::new(sde);
        let applies =
            |test: fn(&Sde<'g>, &Split<'g>) -> bool| split.as_ref().is_some_and(|s| test(sde, s));
        Self {
            terminal: applies(terminal::applies),
            average: applies(average::applies),
            thresholds: applies(thresholds::applies),
            increments: applies(increments::applies),
            survival: survival::applies(sde),
            other_noise: applies(|_, split| !split.simulated.is_empty()),
            initial: Tape::of_numbers(&Vec::from_iter(split.iter().map(|split| split.initial))),
            hedges: hedges::apply(sde),
            smooth: hedges::is_smooth(sde),
            thinnable: survival::thinnable(sde),
        }
    }

    pub fn estimator(&self, inputs: &Inputs, guidance: Guidance) -> Estimator {
        let positive = || self.initial.numbers(|var| inputs.value(var))[0] > 0.0;
        match guidance {
            _ if inputs.spacing > 0.0 => Estimator::Survival,
            Guidance::Nothing if self.survival && !self.other_noise => Estimator::Survival,
            Guidance::Nothing if self.thresholds && positive() => Estimator::Thresholds,
            Guidance::Nothing if self.survival => Estimator::Survival,
            Guidance::Nothing if self.increments && self.hedges && positive() => {
                Estimator::Increments
            }
            Guidance::Nothing => Estimator::Plain,
            _ if self.terminal => Estimator::Terminal,
            _ if self.average => Estimator::Average,
            Guidance::Curve => Estimator::Preintegrated,
            Guidance::Direction => Estimator::Weighted,
        }
    }

    /// The hedges that would suit `inputs`.
    pub fn hedging(&self, inputs: &Inputs) -> Option<Hedging> {
        let smooth = self.smooth && inputs.legs().all(|leg| leg.kind.is_linear());
        self.hedges.then_some(if smooth { Hedging::Smooth } else { Hedging::Bent })
    }
}
