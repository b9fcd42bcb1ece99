//! Tabulates how atomics and semaphores are written.

use ghostlock_ir::{AtomicAction, BinaryOperator, Expression, Operation};
use ghostlock_legacy::permission::Outline;
use ghostlock_regions::{CellId, Span};

/// The input relations of the rules that find locks among atomics and semaphores.
#[derive(Clone, Debug, Default)]
pub struct WordFacts {
    /// An exchange, a compare-exchange or a fetch-or may replace the value of a cell.
    pub swapped: Vec<(CellId,)>,
    /// A compare-exchange on a cell expects this constant.
    pub expected: Vec<(CellId, i128)>,
    /// An atomic store writes this constant to a cell.
    pub stored: Vec<(CellId, i128)>,
    /// An atomic operation adds to a cell, or holds a pointer in it.
    pub counted: Vec<(CellId,)>,
    /// A semaphore starts at this constant.
    pub semaphore_starts: Vec<(CellId, i128)>,
}

impl WordFacts {
    /// Tabulates the functions that may run.
    pub fn new(outline: &Outline) -> Self {
        let (typing, program) = (outline.typing, outline.program());
        let mut facts = Self::default();
        for function in program
            .functions
            .ids()
            .filter(|&function| outline.runs(function))
        {
            let cells = |address| {
                typing
                    .cell_set(typing.cells(typing.targets(function, address), Span::Bytes(1)))
                    .iter()
            };
            for (_, statement) in program.statements(function) {
                match &statement.operation {
                    Operation::Atomic {
                        address,
                        action,
                        ty,
                        ..
                    } => {
                        for cell in cells(address) {
                            facts.add_atomic(cell, action, *ty == ghostlock_ir::Scalar::Pointer);
                        }
                    }
                    Operation::SemaphoreInit {
                        semaphore,
                        value: Expression::Integer(value, _),
                    } => {
                        facts
                            .semaphore_starts
                            .extend(cells(semaphore).map(|cell| (cell, *value)));
                    }
                    _ => {}
                }
            }
        }
        facts
    }

    fn add_atomic(&mut self, cell: CellId, action: &AtomicAction, is_pointer: bool) {
        match action {
            _ if is_pointer => self.counted.push((cell,)),
            AtomicAction::Store(Expression::Integer(value, _)) => self.stored.push((cell, *value)),
            AtomicAction::Exchange(_) | AtomicAction::Fetch(BinaryOperator::Or, _) => {
                self.swapped.push((cell,))
            }
            AtomicAction::Fetch(BinaryOperator::Add | BinaryOperator::Subtract, _) => {
                self.counted.push((cell,))
            }
            AtomicAction::CompareExchange(exchange) => {
                self.swapped.push((cell,));
                if let Expression::Integer(value, _) = exchange.expected {
                    self.expected.push((cell, value));
                }
            }
            _ => {}
        }
    }
}
