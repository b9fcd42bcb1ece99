//! Inline assembly: unknown code over its operands, unless it plainly does nothing.

use ghostlock_ir::{AssumptionKind, Expression, MemoryOrder, Operation};
use lang_c::ast;

use super::expressions::{Operand, Syntax, identifier};
use super::objects::{Object, Storage, Value};
use super::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::syntax::marker;

/// The operands of one statement.
#[derive(Default)]
struct Operands {
    arguments: Vec<Expression>,
    /// Each register output, with whether it is an input too.
    outputs: Vec<(Object, bool)>,
    labels: Vec<String>,
}

impl<'a> Lowerer<'a> {
    pub(super) fn assembly(&mut self, template: &'a Syntax, operands: &'a [Syntax]) -> Lowered<()> {
        let place = self.body.place;
        let template = self
            .text(template)
            .ok_or_else(|| self.unread("an `asm` template is not a string"))?;
        let mut all = Operands::default();
        operands
            .iter()
            .try_for_each(|operand| self.assembly_operand(operand, &mut all))?;
        self.body.place = place;
        let words: Vec<_> = template
            .split([' ', '\t', '\n', ';'])
            .filter(|it| !it.is_empty())
            .collect();
        let is_idle = words
            .iter()
            .all(|it| matches!(*it, "nop" | "pause" | "rep" | "yield"));
        if all.outputs.iter().all(|(_, is_input)| *is_input) && is_idle {
            return Ok(());
        } else if operands.is_empty() && matches!(words[..], ["mfence"] | ["dmb", "ish" | "sy"]) {
            self.body.emit(Operation::Fence {
                order: MemoryOrder::Sequential,
            });
            return Ok(());
        }
        if let (["cld", "rep", store @ ("stosq" | "stosl")], [value, count, start]) =
            (&words[..], &all.arguments[..])
            && fold::constant(value) == Some(0)
            && let Some(count) = fold::constant(count)
        {
            // glibc's `FD_ZERO`, before version 2.34.
            let bytes = count.wrapping_mul(if *store == "stosq" { 8 } else { 4 });
            let size = self.integer(bytes, self.types.size_type()).expression;
            self.body.emit(Operation::Fill {
                to: start.clone(),
                byte: fold::int(0),
                size,
            });
            return Ok(());
        }
        let message = "inline assembly is taken to touch only what its operands reach, and not to synchronise";
        self.assume(AssumptionKind::InlineAssembly, message);
        let unknown = |target| Operation::Unknown {
            target,
            function: None,
            arguments: all.arguments.clone(),
        };
        if all.outputs.is_empty() {
            self.body.emit(unknown(None));
        }
        // Each output may point to what the operands reach, which only a result can say.
        let results: Vec<Value> = all
            .outputs
            .iter()
            .map(|(output, _)| self.body.compute(output.ty, |it| unknown(Some(it))))
            .collect();
        for ((output, _), result) in all.outputs.iter().zip(results) {
            self.store(output, result)?;
        }
        for label in &all.labels {
            let (label, jumps) = (self.label(label), self.perhaps());
            self.when(jumps, |this| {
                this.goto(label);
                Ok(())
            })?;
        }
        Ok(())
    }

    fn assembly_operand(&mut self, operand: &'a Syntax, all: &mut Operands) -> Lowered<()> {
        let ast::Expression::Call(call) = &operand.node else {
            return Err(self.unread("an `asm` operand is malformed"));
        };
        let text = call
            .node
            .arguments
            .first()
            .and_then(|it| self.text(it))
            .unwrap_or_default();
        let Some(expression) = call.node.arguments.get(1) else {
            all.labels.push(text);
            return Ok(());
        };
        let is_output = identifier(&call.node.callee) == Some(marker::OUTPUT);
        match self.operand(expression)? {
            Operand::Object(Object {
                storage: Storage::Memory(address),
                ty,
                ..
            }) if text.contains(['m', 'Q']) && !text.contains('r')
                || self.types.record(ty).is_some() =>
            {
                all.arguments.push(address);
            }
            Operand::Object(object) if is_output && self.types.scalar(object.ty).is_some() => {
                if text.contains('+') {
                    all.arguments.push(self.load(&object)?.expression);
                }
                all.outputs.push((object, text.contains('+')));
            }
            input => all.arguments.push(self.value_of(input)?.expression),
        }
        Ok(())
    }
}
