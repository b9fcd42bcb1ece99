//! The names in a function's body.

use hashbrown::HashSet;
use lang_c::ast::{self, FunctionDefinition};
use lang_c::span::Span;
use lang_c::visit::{self, Visit};

use crate::syntax::{Item, Syntax};

/// The names that a body mentions.
#[derive(Default)]
pub struct Mentions<'a> {
    pub all: Vec<&'a str>,
    /// Those that `&` may be applied to.
    pub addressed: HashSet<&'a str>,
    under_address: bool,
}

impl<'a> Mentions<'a> {
    pub fn of(item: &'a Item, definition: &'a FunctionDefinition) -> Self {
        let mut mentions = Self::default();
        mentions.visit_statement(&definition.statement.node, &definition.statement.span);
        if let Syntax::Function(_, Some(failure)) = &item.syntax {
            mentions
                .all
                .extend(failure.mentions.iter().map(String::as_str));
        }
        mentions
    }
}

impl<'a> Visit<'a> for Mentions<'a> {
    fn visit_expression(&mut self, expression: &'a ast::Expression, span: &'a Span) {
        use ast::Expression::*;
        let outer = self.under_address;
        self.under_address = match expression {
            Identifier(name) => {
                self.all.push(&name.node.name);
                self.addressed
                    .extend(outer.then_some(name.node.name.as_str()));
                outer
            }
            UnaryOperator(unary) => unary.node.operator.node == ast::UnaryOperator::Address,
            // These can be lvalues by being one of their operands.
            GenericSelection(_) | Call(_) => outer,
            _ => false,
        };
        visit::visit_expression(self, expression, span);
        self.under_address = outer;
    }
}
