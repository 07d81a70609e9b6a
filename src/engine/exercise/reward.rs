//! What the reward's form says of the worth of exercise between a grid's times.
//!
//! Where the reward is smooth, or kinks upward as a call does, that worth is of order 1 in the step.
//! At a jump or a peak the best holder stops on touching a level, and it is of order ½.

use crate::graph::{Node, Op, Pace, Var};
use crate::problem::{Choice, Inputs, Kind, Problem};

/// Of one value, as a function of the states.
#[derive(Clone, Copy, Default)]
struct Form {
    /// Whether it may kink upward, and downward. A jump is both.
    kinks: [bool; 2],
    /// Its sign, if that is known, and else 0.
    sign: f64,
    is_random: bool,
    reads_time: bool,
}

impl Form {
    fn kinks_times(self, sign: f64) -> [bool; 2] {
        let [up, down] = self.kinks;
        [up && sign >= 0.0 || down && sign <= 0.0, down && sign >= 0.0 || up && sign <= 0.0]
    }
}

fn either(all: &[[bool; 2]]) -> [bool; 2] {
    [0, 1].map(|side| all.iter().any(|own| own[side]))
}

fn apply(op: Op, [a, b, c]: [Form; 3]) -> Form {
    let is_random = a.is_random || b.is_random || c.is_random;
    let (kinks, sign) = match op {
        Op::Neg => (a.kinks_times(-1.0), -a.sign),
        Op::Add => (either(&[a.kinks, b.kinks]), if a.sign == b.sign { a.sign } else { 0.0 }),
        Op::Sub => (either(&[a.kinks, b.kinks_times(-1.0)]), 0.0),
        Op::Mul => (either(&[a.kinks_times(b.sign), b.kinks_times(a.sign)]), a.sign * b.sign),
        Op::Div => (either(&[a.kinks_times(b.sign), b.kinks_times(-a.sign)]), a.sign * b.sign),
        Op::Exp | Op::Sqrt | Op::NormCdf => (a.kinks, 1.0),
        Op::Log => (a.kinks, 0.0),
        Op::Max => (either(&[a.kinks, b.kinks, [true, false]]), a.sign.max(b.sign).max(0.0)),
        Op::Min => (either(&[a.kinks, b.kinks, [false, true]]), 0.0),
        Op::Abs => (either(&[a.kinks_times(a.sign), [true, false]]), 1.0),
        Op::Less | Op::LessEqual => ([true; 2], 1.0),
        Op::Select | Op::Rare => (either(&[b.kinks, c.kinks, [a.is_random; 2]]), 0.0),
        _ => (either(&[a, b, c].map(|own| own.kinks_times(0.0))), 0.0),
    };
    let reads_time = a.reads_time || b.reads_time || c.reads_time;
    Form { kinks: kinks.map(|own| own && is_random), sign, is_random, reads_time }
}

#[derive(Clone, Copy, Default)]
pub struct Reward {
    /// Whether it may have a jump or a peak.
    pub is_rough: bool,
    pub reads_time: bool,
}

impl Reward {
    pub fn new(problem: &Problem, choice: &Choice, inputs: &Inputs) -> Self {
        let mut forms: Vec<Form> = Vec::new();
        let number = |value: f64| Form { sign: value.signum(), ..Form::default() };
        for node in &problem.nodes[..=choice.amount as usize] {
            forms.push(match *node {
                Node::Const(bits) => number(f64::from_bits(bits)),
                Node::Var(Var::Param(index)) => number(inputs.params[index]),
                Node::Var(Var::Time) => Form { reads_time: true, ..number(1.0) },
                Node::Var(var) => Form { is_random: var.pace() == Pace::Path, ..Form::default() },
                Node::Op(op, args) => apply(op, args.map(|arg| forms[arg as usize])),
            });
        }
        let amount = forms[choice.amount as usize];
        let is_rough = inputs.legs().any(|leg| {
            let kinks = match leg.kind {
                Kind::Cash => [false; 2],
                Kind::Forward => amount.kinks,
                Kind::Call => either(&[amount.kinks, [true, false]]),
                Kind::Put => either(&[amount.kinks_times(-1.0), [true, false]]),
                _ => [true; 2],
            };
            amount.is_random && kinks[usize::from(leg.weight > 0.0)]
        });
        Self { is_rough, reads_time: amount.reads_time }
    }
}
