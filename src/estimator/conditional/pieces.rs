//! The mean of a piecewise linear function of a lognormal price, in closed form.

use rustc_hash::FxHashMap;

use crate::graph::{Expr, Graph, Op};

/// A function with more breaks than this is left to sampling.
const MAX_BREAKS: usize = 6;
/// Beyond this many deviations a probability is 0.
const FARTHEST: f64 = 39.0;

/// Stands for the price while a function of it is taken apart.
pub fn price(graph: &Graph) -> Expr<'_> {
    graph.state(usize::MAX)
}

/// A level and a slope.
type Line<'g> = [Expr<'g>; 2];

/// Prices between which `function` is linear; `None` if there are no such.
pub fn breaks(function: Expr<'_>) -> Option<Vec<Expr<'_>>> {
    let (graph, mut breaks) = (function.graph, Vec::new());
    let (zero, one) = (graph.number(0.0), graph.number(1.0));
    // For each node that reads the price, the lines that it may follow.
    let mut lines = FxHashMap::from_iter([(price(graph).id, vec![[zero, one]])]);
    for node in graph.reachable(&[function]) {
        let reads = |args: &[Expr; 3]| args.iter().any(|arg| lines.contains_key(&arg.id));
        let Some((op, args)) = node.as_op().filter(|(_, args)| reads(args)) else { continue };
        let [a, b, c] = args.map(|arg| lines.get(&arg.id).cloned().unwrap_or(vec![[arg, zero]]));
        let b =
            if op == Op::Abs { a.iter().map(|line| line.map(|part| -part)).collect() } else { b };
        let pairs: Vec<[Line; 2]> =
            a.iter().flat_map(|&a| b.iter().map(move |&b| [a, b])).collect();
        if matches!(op, Op::Max | Op::Min | Op::Abs | Op::Less | Op::LessEqual) {
            for [a, b] in pairs.iter().filter(|[a, b]| a[1] != b[1]) {
                let root = (b[0] - a[0]) * (a[1] - b[1]).recip();
                breaks.extend((!breaks.contains(&root)).then_some(root));
            }
        }
        let flat = |line: &Line| line[1].is_zero();
        let combine = |[a, b]: &[Line<'_>; 2]| {
            let [a, b] = [a, b].map(|line| line.map(|part| graph.at(part.id)));
            match op {
                Op::Add | Op::Sub => Some([0, 1].map(|i| graph.apply(op, &[a[i], b[i]]))),
                Op::Mul | Op::Div if flat(&b) => Some(a.map(|part| graph.apply(op, &[part, b[0]]))),
                Op::Mul if flat(&a) => Some(b.map(|part| part * a[0])),
                _ if flat(&a) && flat(&b) => {
                    Some([graph.apply(op, &[a[0], b[0]][..op.arity()]), zero])
                }
                _ => None,
            }
        };
        let mut own = match op {
            Op::Max | Op::Min | Op::Abs => [a, b].concat(),
            Op::Less | Op::LessEqual => vec![[zero, zero], [one, zero]],
            Op::Select => a.iter().all(flat).then(|| [b, c].concat())?,
            _ => pairs.iter().map(combine).collect::<Option<_>>()?,
        };
        own.sort_by_key(|line| line.map(|part| part.id));
        own.dedup();
        if own.len().max(breaks.len()) > MAX_BREAKS {
            return None;
        }
        lines.insert(node.id, own);
    }
    Some(breaks)
}

/// `median exp(deviation Z)` for a standard normal `Z`, with a positive median and deviation.
#[derive(Clone, Copy)]
pub struct Lognormal<'g> {
    pub median: Expr<'g>,
    pub deviation: Expr<'g>,
}

/// `Φ(z)` as its nearer end, 0 or 1, and the way from there, which keeps the digits of both tails.
fn chance_below(z: Expr<'_>) -> [Expr<'_>; 2] {
    let (end, tail) = (z.greater(0.0), (-z.abs()).norm_cdf());
    [end, end.select(-tail, tail)]
}

impl<'g> Lognormal<'g> {
    /// The `Z` at which it is `price`.
    pub fn reaching(self, price: Expr<'g>) -> Expr<'g> {
        (price / self.median).clamp(1e-300, 1e300).ln() / self.deviation
    }

    /// The mean of a function that is linear in the [`price`] between `cuts`, which are values of
    /// `Z`. `function` gives it for the piece around a `Z`.
    pub fn mean(self, cuts: &[Expr<'g>], function: impl Fn(Expr<'g>) -> Expr<'g>) -> Expr<'g> {
        let (Self { median, deviation }, graph) = (self, self.median.graph);
        let mut ends = vec![graph.number(-FARTHEST)];
        for &cut in cuts {
            let mut cut = cut.clamp(-FARTHEST, FARTHEST);
            for end in &mut ends[1..] {
                (*end, cut) = (end.min(cut), end.max(cut));
            }
            ends.push(cut);
        }
        ends.push(graph.number(FARTHEST));
        let forward = median * (deviation * deviation * 0.5).exp();
        graph.sum(ends.windows(2).map(|piece| {
            let [chance, tilted] = [graph.number(0.0), deviation].map(|shift| {
                let below = |z: Expr<'g>| match z.as_number() {
                    Some(far) => [f64::from(far > 0.0), 0.0].map(|x| graph.number(x)),
                    None => chance_below(z - shift),
                };
                let (low, high) = (below(piece[0]), below(piece[1]));
                (high[0] - low[0]) + (high[1] - low[1])
            });
            // The line is read near the middle of the law, where it has all its digits.
            let margin = ((piece[1] - piece[0]) * 0.5).min(1.0);
            let z = (piece[0] + margin).max(0.0).min(piece[1] - margin);
            let (line, at) = (function(z), median * (deviation * z).min(300.0).exp());
            let slope = line.partial(price(graph).as_var().expect("it is a state"));
            let [value, slope] = [line, slope].map(|expr| expr.with(price(graph), at));
            (value - slope * at) * chance + slope * forward * tilted
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::math::scalar_norm_pdf;

    #[test]
    fn the_mean_of_a_piecewise_linear_function_matches_quadrature() {
        let graph = Graph::default();
        let s = price(&graph);
        let function = (s * 0.5 - 45.0).abs().min(20.0) * s.less(140.0);
        let law = Lognormal { median: graph.number(100.0), deviation: graph.state(0) };
        let cuts: Vec<_> = breaks(function).unwrap().into_iter().map(|b| law.reaching(b)).collect();
        let mean = graph.evaluate(&[law.mean(&cuts, |_| function)], |_| 0.3)[0];
        let at = |z: f64| graph.evaluate(&[function], |_| 100.0 * (0.3 * z).exp())[0];
        let nodes = (0..200_000).map(|i| (f64::from(i) + 0.5) * 1e-4 - 10.0);
        let wanted: f64 = nodes.map(|z| at(z) * scalar_norm_pdf(z) * 1e-4).sum();
        // The rule misses the jump of 20 by up to half a node.
        assert!((mean - wanted).abs() < 3e-4, "{mean} for {wanted}");
        assert!(breaks(s * s).is_none() && breaks(s.max(1.0).ln()).is_none());
    }
}
