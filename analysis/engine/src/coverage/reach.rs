//! The blocks that the start leads to, whatever the values. A function whose address is taken runs.

use ghostlock_ir::{
    BlockId, Expression, Function, FunctionId, Initial, Operation, Point, Program, Terminator,
};
use hashbrown::{HashMap, HashSet};

#[derive(Default)]
pub(super) struct Reach {
    blocks: HashSet<(FunctionId, BlockId)>,
    pending: Vec<Point>,
    returning: HashSet<FunctionId>,
    /// Where the callers of a function go on, once it is seen to return.
    waiting: HashMap<FunctionId, Vec<Point>>,
}

impl Reach {
    pub fn of(program: &Program) -> HashSet<(FunctionId, BlockId)> {
        let mut reach = Self::default();
        reach.enter(program.start, Function::ENTRY);
        for global in program.globals.values() {
            for (_, initial) in &global.initializer {
                if let Initial::Value(value, _) = initial {
                    reach.mention(value);
                }
            }
        }
        while let Some(point) = reach.pending.pop() {
            if program.functions[point.function].has_body() {
                reach.step(program, point);
            }
        }
        reach.blocks
    }

    fn enter(&mut self, function: FunctionId, block: BlockId) {
        if self.blocks.insert((function, block)) {
            self.pending.push(Point {
                function,
                block,
                index: 0,
            });
        }
    }

    fn mention(&mut self, expression: &Expression) {
        expression.walk(&mut |part| {
            (part.named_functions()).for_each(|function| self.enter(function, Function::ENTRY))
        });
    }

    fn step(&mut self, program: &Program, point: Point) {
        let Some(statement) = program.statement(point) else {
            let terminator = &program.functions[point.function].blocks[point.block].terminator;
            (terminator.operands().iter()).for_each(|it| self.mention(it));
            for next in terminator.successors() {
                self.enter(point.function, next);
            }
            if matches!(terminator, Terminator::Return(_)) {
                self.returning.insert(point.function);
                let callers = self.waiting.remove(&point.function);
                self.pending.extend(callers.into_iter().flatten());
            }
            return;
        };
        (statement.operation.operands().iter()).for_each(|it| self.mention(it));
        let next = Point {
            index: point.index + 1,
            ..point
        };
        match statement.operation {
            Operation::Call {
                callee: Expression::Function(callee),
                ..
            } if !self.returning.contains(&callee) => {
                self.waiting.entry(callee).or_default().push(next)
            }
            _ => self.pending.push(next),
        }
    }
}
