//! Puts a freshly lowered function in the form that the analyses expect: few blocks, few
//! temporaries, variables in registers, and addresses spelled out where they are used.

mod codes;
mod flow;
pub mod fold;
mod propagate;
mod registers;
pub mod visit;

use ghostlock_ir::{BlockId, Function, Local, Operation, Types};

pub use codes::forward_errno;

/// Each round only improves the result, so stopping early is safe.
const ROUNDS: usize = 12;

/// Simplifies a function. `labels` are the blocks whose address is taken, and are renumbered.
pub fn function(function: &mut Function, labels: &mut [BlockId], types: &mut Types) {
    let mut statements = function
        .blocks
        .values()
        .iter()
        .flat_map(|block| &block.statements);
    // After `setjmp`, control also arrives along edges that the graph does not show.
    let jumps = statements.any(|it| matches!(it.operation, Operation::SetJump { .. }));
    flow::tidy(function, labels, types);
    registers::remove_unread(function, jumps);
    for _ in 0..ROUNDS {
        let mut changed = registers::promote(function, types);
        if registers::straighten_exchanges(function) {
            flow::tidy(function, labels, types);
        }
        if !jumps {
            changed |= propagate::along_paths(function, labels, types);
            changed |= propagate::single_assignments(function, types);
            changed |= codes::split(function, types);
        }
        changed |= registers::remove_unread(function, jumps);
        flow::tidy(function, labels, types);
        if !changed {
            break;
        }
    }
    registers::compact(function);
}

/// Whether a local is a temporary, or has a name that C reserves for the headers' macros.
fn is_hidden(local: &Local) -> bool {
    local.name.is_empty() || local.name.starts_with("__")
}
