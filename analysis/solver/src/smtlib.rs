//! Export as SMT-LIB 2.

use std::collections::BTreeSet;

use crate::number::Number;
use crate::terms::{Bool, BoolNode, Function, Int, IntNode, Terms};
use crate::walk::Node;

impl Terms {
    /// A script in the logic `QF_UFLIA` that asserts the formulas and checks them. Shared terms are
    /// named, so the text is linear in the size of the graph.
    pub fn smtlib(&self, formulas: &[Bool]) -> String {
        let mut declarations = BTreeSet::new();
        let mut body = String::new();
        for node in self.post_order(formulas.iter().copied(), |_| false) {
            let (name, sort, text) = match node {
                Node::Int(term) => (int(term), "Int", self.int_text(term, &mut declarations)),
                Node::Bool(part) => (
                    boolean(part),
                    "Bool",
                    self.bool_text(part, &mut declarations),
                ),
            };
            body += &format!("(declare-const {name} {sort})\n(assert (= {name} {text}))\n");
        }
        for &formula in formulas {
            body += &format!("(assert {})\n", boolean(formula));
        }
        let declarations: String = declarations.into_iter().collect();
        format!("(set-logic QF_UFLIA)\n{declarations}{body}(check-sat)\n")
    }

    fn symbol(&self, function: Function, arity: usize) -> String {
        let printable = |letter: &char| letter.is_ascii_graphic() && !"|\\".contains(*letter);
        let name: String = self.name(function).chars().filter(printable).collect();
        format!("|v{}/{arity} {name}|", function.0)
    }

    fn int_text(&self, term: Int, declarations: &mut BTreeSet<String>) -> String {
        match self.int_node(term) {
            IntNode::Sum(linear, constant) => {
                let parts = linear.0.iter();
                let parts = parts.map(|(part, by)| format!("(* {} {})", number(by), int(*part)));
                if linear.0.is_empty() {
                    number(constant)
                } else {
                    call("+", parts.chain([number(constant)]))
                }
            }
            IntNode::Apply(function, arguments) => {
                let symbol = self.symbol(*function, arguments.len());
                let sorts = vec!["Int"; arguments.len()].join(" ");
                declarations.insert(format!("(declare-fun {symbol} ({sorts}) Int)\n"));
                call(&symbol, arguments.iter().copied().map(int))
            }
            &IntNode::Ite(condition, then, otherwise) => {
                call("ite", [boolean(condition), int(then), int(otherwise)])
            }
            IntNode::Quotient(dividend, divisor) => call("div", [int(*dividend), number(divisor)]),
        }
    }

    fn bool_text(&self, formula: Bool, declarations: &mut BTreeSet<String>) -> String {
        match self.bool_node(formula) {
            BoolNode::True => "true".to_owned(),
            BoolNode::Variable(name) => {
                let symbol = self.symbol(*name, 0);
                declarations.insert(format!("(declare-const {symbol} Bool)\n"));
                symbol
            }
            BoolNode::And(parts) => call("and", parts.iter().copied().map(boolean)),
            &BoolNode::Ite(condition, then, otherwise) => {
                call("ite", [condition, then, otherwise].map(boolean))
            }
            BoolNode::AtMost(term, bound) => call("<=", [int(*term), number(bound)]),
            BoolNode::Equal(term, value) => call("=", [int(*term), number(value)]),
        }
    }
}

fn call(head: &str, arguments: impl IntoIterator<Item = String>) -> String {
    let arguments: Vec<String> = arguments.into_iter().collect();
    if arguments.is_empty() {
        head.to_owned()
    } else {
        format!("({head} {})", arguments.join(" "))
    }
}

fn number(value: &Number) -> String {
    if value.is_negative() {
        format!("(- {})", -value)
    } else {
        value.to_string()
    }
}

fn int(term: Int) -> String {
    format!("i{}", term.0)
}

fn boolean(formula: Bool) -> String {
    let name = format!("b{}", formula.0 >> 1);
    if formula.is_negated() {
        call("not", [name])
    } else {
        name
    }
}
