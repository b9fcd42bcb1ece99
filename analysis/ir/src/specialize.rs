//! Gives each call of a small function its own copy of it, so that the pointers of its callers stay
//! apart. The program means what it did before, and the result depends on nothing but the program.

mod choose;
mod purpose;
mod redirect;

use std::collections::VecDeque;

use hashbrown::HashMap;

use crate::{Constants, Expression, Function, FunctionId, IdVec, Operation, Point, Program};

/// Copies allocation wrappers, constructors and helpers that take pointers, within a size budget.
///
/// One call keeps the original. The copy of `f` for a call in `g` is named `f@g`, and `f'2@g` for
/// the second call there. An allocation whose size is a constant in a copy gets that constant.
pub fn specialize(program: &mut Program) {
    let mut plan = choose::plan(program);
    if redirect::redirect(program, &plan.order, &plan.allocators_by_pointer) {
        plan = choose::plan(program);
    }
    let mut specializer = Specializer {
        pristine: plan
            .order
            .iter()
            .filter(|&&id| plan.copied[id])
            .map(|&id| (id, program.functions[id].clone()))
            .collect(),
        taken: plan.address_taken,
        program,
        pending: VecDeque::new(),
    };
    for &function in &plan.order {
        if !plan.copied[function] || specializer.taken[function] {
            specializer.pending.push_back((function, Vec::new()));
        }
    }
    while let Some((function, arguments)) = specializer.pending.pop_front() {
        specializer.visit(function, arguments);
    }
}

/// The constants among the arguments of a call.
type Arguments = Vec<Option<i128>>;

struct Specializer<'p> {
    program: &'p mut Program,
    /// The functions to copy, as they were at first.
    pristine: HashMap<FunctionId, Function>,
    /// Whether each original has a caller already, or may be called through a pointer.
    taken: IdVec<FunctionId, bool>,
    /// The functions whose calls still name originals.
    pending: VecDeque<(FunctionId, Arguments)>,
}

impl Specializer<'_> {
    fn visit(&mut self, function: FunctionId, arguments: Arguments) {
        let has_constants = arguments.iter().any(Option::is_some);
        let constants = Constants::of_call(self.program, function, arguments);
        let (mut calls, mut sizes) = (Vec::new(), Vec::new());
        for (point, statement) in self.program.statements(function) {
            match &statement.operation {
                Operation::Call {
                    callee, arguments, ..
                } => {
                    let copied = callee
                        .named_functions()
                        .filter(|callee| self.pristine.contains_key(callee));
                    calls.extend(
                        copied.map(|callee| {
                            (point, callee, self.passed(callee, arguments, &constants))
                        }),
                    );
                }
                Operation::Allocate { size, .. } | Operation::Reallocate { size, .. }
                    if has_constants =>
                {
                    sizes.extend(constants.size(size).map(|bytes| (point, bytes)));
                }
                _ => {}
            }
        }
        let size_type = crate::Scalar::Integer {
            bits: self.program.types.model.pointer_size() as u8 * 8,
            signed: false,
        };
        for (point, bytes) in sizes {
            if let Operation::Allocate { size, .. } | Operation::Reallocate { size, .. } =
                self.operation(point)
            {
                *size = Expression::Integer(bytes.into(), size_type);
            }
        }
        let mut counts: HashMap<FunctionId, u32> = HashMap::new();
        for (point, original, arguments) in calls {
            let number = *counts
                .entry(original)
                .and_modify(|count| *count += 1)
                .or_insert(1);
            let own = match std::mem::replace(&mut self.taken[original], true) {
                true => self.copy(original, function, number),
                false => original,
            };
            if let Operation::Call { callee, .. } = self.operation(point) {
                redirect::rename(callee, original, own);
            }
            self.pending.push_back((own, arguments));
        }
    }

    /// The constants that a call gives to parameters. One that does not fit its parameter, as in a
    /// call with no prototype, is left out.
    fn passed(
        &self,
        callee: FunctionId,
        arguments: &[Expression],
        constants: &Constants,
    ) -> Arguments {
        let (types, callee) = (&self.program.types, &self.program.functions[callee]);
        let pairs = callee.parameters.iter().zip(arguments);
        let values = pairs.map(|(&parameter, argument)| {
            let scalar = types.scalar(callee.locals[parameter].ty)?;
            constants
                .value(argument)
                .filter(|&value| scalar.wrap(value, types.model) == value)
        });
        values.collect()
    }

    fn copy(&mut self, original: FunctionId, caller: FunctionId, number: u32) -> FunctionId {
        let mut copy = self.pristine[&original].clone();
        let caller = &self.program.functions[caller].name;
        copy.name = match number {
            1 => format!("{}@{caller}", copy.name),
            _ => format!("{}'{number}@{caller}", copy.name),
        };
        copy.original = Some(original);
        self.program.functions.push(copy)
    }

    fn operation(&mut self, point: Point) -> &mut Operation {
        let block = &mut self.program.functions[point.function].blocks[point.block];
        &mut block.statements[point.index as usize].operation
    }
}
