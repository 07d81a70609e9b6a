//! What is estimated: prices, or combinations of the columns of several jobs.

use crate::tuning::rare::{GREEK_USES, SMALL_GREEK};

/// A move of some parameters, as their indices and rates of change.
pub type Direction = Vec<(usize, f64)>;

/// A finite difference over scenarios that share their random numbers.
#[derive(Clone, Debug)]
pub struct Stencil {
    pub weights: Vec<f64>,
    /// The weights of its gap from a stencil of lower order, which bounds its own error.
    pub check: Vec<f64>,
    /// The same for that stencil's gap from the next lower.
    pub earlier: Vec<f64>,
    /// The least share of the result that counts as its error, since that gap may vanish by chance.
    pub floor: f64,
    /// The natural size of the result, over that of the price.
    pub unit: f64,
    /// That of the derivative, or 0 for a change of price.
    pub order: usize,
    /// For a second derivative by spots: the time whose noise sets how sharply the price bends.
    pub lead: Option<f64>,
}

impl Stencil {
    /// Whether the scenarios may be so far apart that each has rare events of its own.
    pub fn is_wide(&self) -> bool {
        self.order == 0
    }

    /// The share of its natural size that a Greek is taken to have at least, for its tolerance.
    pub fn least_share(&self, rtol: f64) -> f64 {
        let [usable, most] = GREEK_USES[usize::from(self.order > 1)];
        (usable / rtol).clamp(SMALL_GREEK, most)
    }
}

#[derive(Clone, Debug)]
pub enum Request {
    Prices,
    Differences(Vec<Stencil>),
    /// Each direction with the natural size of its derivative, over that of the price.
    Pathwise(Vec<(Direction, f64)>),
}

/// One row of a result: a weighted sum over the jobs of one column.
pub struct Output {
    pub row: usize,
    /// The direction, if the column is a derivative and not the row itself.
    pub direction: Option<usize>,
    pub stencil: Stencil,
    pub is_price: bool,
}

impl Request {
    /// By stencil or direction, then by row.
    pub fn outputs(&self, rows: usize) -> Vec<Output> {
        let alone = |unit| Stencil {
            weights: vec![1.0],
            check: vec![0.0],
            earlier: vec![0.0],
            floor: 0.0,
            unit,
            order: 1,
            lead: None,
        };
        let kinds: Vec<_> = match self {
            Self::Prices => vec![(None, alone(1.0))],
            Self::Differences(stencils) => {
                stencils.iter().map(|stencil| (None, stencil.clone())).collect()
            }
            Self::Pathwise(directions) => {
                directions.iter().enumerate().map(|(i, d)| (Some(i), alone(d.1))).collect()
            }
        };
        let is_price = matches!(self, Self::Prices);
        let each = |(direction, stencil): (_, Stencil)| {
            (0..rows).map(move |row| Output { row, direction, stencil: stencil.clone(), is_price })
        };
        kinds.into_iter().flat_map(each).collect()
    }

    pub fn lead(&self) -> Option<f64> {
        match self {
            Self::Differences(stencils) => stencils.iter().find_map(|stencil| stencil.lead),
            _ => None,
        }
    }

    pub fn fits(&self, scenarios: usize, params: usize) -> bool {
        match self {
            Self::Prices => scenarios == 1,
            Self::Differences(stencils) => stencils
                .iter()
                .all(|s| [&s.weights, &s.check, &s.earlier].iter().all(|w| w.len() == scenarios)),
            Self::Pathwise(directions) => {
                scenarios == 1 && directions.iter().flat_map(|d| &d.0).all(|part| part.0 < params)
            }
        }
    }
}
