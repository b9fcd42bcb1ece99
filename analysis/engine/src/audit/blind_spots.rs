//! Says when code with no source hides from the audit who runs the program's functions.

use std::collections::BTreeMap;

use ghostlock_ir::{Expression, FunctionId, Operation, Place, Program, Type};

use crate::Location;
use crate::context::Context;

/// The warning names no more functions than this.
const MOST_NAMED: usize = 5;

/// Whether an argument is a function, or the address of a global that starts with one in it.
fn holds_code(program: &Program, caller: FunctionId, argument: &Expression) -> bool {
    let names_code = |expression: &Expression| {
        let mut found = false;
        expression.walk(&mut |part| {
            found |= matches!(part, Expression::Function(it) if program.functions[*it].has_body())
        });
        found
    };
    match *argument {
        Expression::Global(global) => {
            let mut parts = program.globals[global].initializer.iter();
            parts.any(
                |it| matches!(&it.1, ghostlock_ir::Initial::Value(value, _) if names_code(value)),
            )
        }
        Expression::Register(register) => {
            matches!(program.types[program.functions[caller].locals[register].ty], Type::Pointer(it) if program.types[it] == Type::Function)
        }
        _ => names_code(argument),
    }
}

/// A warning that names the unknown functions which are given callbacks, the most used first.
pub(super) fn warning(context: &Context) -> Option<Location> {
    let program = context.program;
    let mut calls: BTreeMap<FunctionId, Vec<Place>> = BTreeMap::new();
    for caller in program
        .functions
        .ids()
        .filter(|&it| program.original(it) == it)
    {
        for (_, statement) in program.statements(caller) {
            if let Operation::Unknown {
                function: Some(callee),
                arguments,
                ..
            } = &statement.operation
                && arguments.iter().any(|it| holds_code(program, caller, it))
            {
                calls.entry(*callee).or_default().push(statement.place);
            }
        }
    }
    let mut calls: Vec<_> = calls.into_iter().collect();
    calls.sort_by_key(|it| std::cmp::Reverse(it.1.len()));
    let first = *calls.first()?.1.first()?;
    let names = calls.iter().take(MOST_NAMED);
    let names: Vec<_> = names
        .map(|it| format!("`{}`", program.functions[it.0].name))
        .collect();
    let label = format!(
        "code with no source is given callbacks, so the audit cannot tell which threads run them and may miss \
         faults there: add the source, or a model in ghostlock.toml, for {}",
        names.join(", ")
    );
    Some(Location::new(context.place(first), label))
}
