//! Terms compiled for evaluation at many points. Arithmetic wraps at 128 bits, so a result is good
//! for guessing and proves nothing.

use hashbrown::HashMap;

use crate::number::Number;
use crate::terms::{Bool, BoolNode, Int, IntNode, Terms};
use crate::walk::Node;

/// The place of a term's or a formula's value among the results of a [`Tape`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register {
    index: usize,
    negated: bool,
}

impl Register {
    /// The value; a formula's is zero or one.
    pub fn read(self, results: &[i128]) -> i128 {
        results[self.index] ^ i128::from(self.negated)
    }
}

/// A variable that a [`Tape`] asks the value of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// An integer variable.
    Integer(Int),
    /// A truth variable.
    Truth(Bool),
}

#[derive(Clone, Debug)]
enum Instruction {
    Input(usize),
    Sum(Box<[(usize, i128)]>, i128),
    Choice(Register, Register, Register),
    Quotient(usize, i128),
    Operator(fn(i128, i128) -> i128, usize, usize),
    All(Box<[Register]>),
    AtMost(usize, i128),
    Equal(usize, i128),
}

/// A straight run of instructions.
#[derive(Clone, Debug, Default)]
pub struct Tape {
    instructions: Vec<Instruction>,
    inputs: Vec<Input>,
    places: HashMap<Node, usize>,
}

impl Tape {
    /// Compiles a term, unless it is there already.
    pub fn integer(&mut self, terms: &Terms, term: Int) -> Register {
        self.compile(terms, term.into());
        self.register(term.into(), false)
    }

    /// Compiles a formula, unless it is there already.
    pub fn formula(&mut self, terms: &Terms, formula: Bool) -> Register {
        self.compile(terms, formula.into());
        self.truth(formula)
    }

    /// The variables, in the order of the positions that [`Self::run`] asks for.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Evaluates everything. A function that is not one of C's operators gives zero.
    pub fn run(&self, mut input: impl FnMut(usize) -> i128, results: &mut Vec<i128>) {
        results.clear();
        for instruction in &self.instructions {
            let value = match *instruction {
                Instruction::Input(position) => input(position),
                Instruction::Sum(ref parts, constant) => {
                    parts.iter().fold(constant, |total, &(part, factor)| {
                        total.wrapping_add(results[part].wrapping_mul(factor))
                    })
                }
                Instruction::Choice(condition, then, otherwise) => match condition.read(results) {
                    0 => otherwise.read(results),
                    _ => then.read(results),
                },
                Instruction::Quotient(dividend, divisor) => results[dividend].div_euclid(divisor),
                Instruction::Operator(apply, left, right) => apply(results[left], results[right]),
                Instruction::All(ref parts) => {
                    parts.iter().all(|part| part.read(results) != 0).into()
                }
                Instruction::AtMost(term, bound) => (results[term] <= bound).into(),
                Instruction::Equal(term, value) => (results[term] == value).into(),
            };
            results.push(value);
        }
    }

    fn register(&self, node: Node, negated: bool) -> Register {
        Register {
            index: self.places[&node],
            negated,
        }
    }

    fn truth(&self, formula: Bool) -> Register {
        self.register(formula.into(), formula.is_negated())
    }

    fn compile(&mut self, terms: &Terms, root: Node) {
        for node in terms.post_order([root], |node| self.places.contains_key(&node)) {
            let instruction = self.instruction(terms, node);
            self.places.insert(node, self.instructions.len());
            self.instructions.push(instruction);
        }
    }

    fn instruction(&mut self, terms: &Terms, node: Node) -> Instruction {
        let place = |term: Int| self.places[&Node::from(term)];
        let input = match node {
            Node::Int(term) => match terms.int_node(term) {
                IntNode::Apply(_, arguments) if arguments.is_empty() => Input::Integer(term),
                IntNode::Apply(function, arguments) => {
                    return match (operator(terms.name(*function)), &arguments[..]) {
                        (Some(apply), &[left, right]) => {
                            Instruction::Operator(apply, place(left), place(right))
                        }
                        _ => Instruction::Sum(Box::default(), 0),
                    };
                }
                IntNode::Sum(linear, constant) => {
                    let parts = linear.0.iter();
                    let parts = parts.map(|(part, factor)| (place(*part), clamped(factor)));
                    return Instruction::Sum(parts.collect(), clamped(constant));
                }
                &IntNode::Ite(condition, then, otherwise) => {
                    let [then, otherwise] =
                        [then, otherwise].map(|term| self.register(term.into(), false));
                    return Instruction::Choice(self.truth(condition), then, otherwise);
                }
                IntNode::Quotient(dividend, divisor) => {
                    return Instruction::Quotient(place(*dividend), clamped(divisor));
                }
            },
            Node::Bool(formula) => match terms.bool_node(formula) {
                BoolNode::Variable(_) => Input::Truth(formula),
                BoolNode::True => return Instruction::All(Box::default()),
                BoolNode::And(parts) => {
                    return Instruction::All(parts.iter().map(|&part| self.truth(part)).collect());
                }
                &BoolNode::Ite(condition, then, otherwise) => {
                    let [condition, then, otherwise] =
                        [condition, then, otherwise].map(|part| self.truth(part));
                    return Instruction::Choice(condition, then, otherwise);
                }
                BoolNode::AtMost(term, bound) => {
                    return Instruction::AtMost(place(*term), clamped(bound));
                }
                BoolNode::Equal(term, value) => {
                    return Instruction::Equal(place(*term), clamped(value));
                }
            },
        };
        self.inputs.push(input);
        Instruction::Input(self.inputs.len() - 1)
    }
}

fn clamped(number: &Number) -> i128 {
    let limit = if number.is_negative() {
        i128::MIN
    } else {
        i128::MAX
    };
    number.to_i128().unwrap_or(limit)
}

fn operator(name: &str) -> Option<fn(i128, i128) -> i128> {
    Some(match name {
        "*" => i128::wrapping_mul,
        "&" => |left, right| left & right,
        "div" => |left, right| left.checked_div_euclid(right).unwrap_or(0),
        "mod" => |left, right| left.checked_rem_euclid(right).unwrap_or(0),
        _ => return None,
    })
}
