//! Chooses the calls whose callee is executed in place.

use hashbrown::HashSet;
use itertools::Itertools;
use petgraph::Graph;

use super::tables::{LockTables, operations};
use crate::{
    Expression, Function, FunctionId, IdVec, Operation, Program, Scalar, SpawnKind, Statement,
    Terminator, constant_value,
};

/// The most statements of a function that is unfolded, with what is unfolded in it.
const SMALL: usize = 48;
/// The most statements that all copies of one function may have, unless it is [`TINY`] or locks.
const ALL_COPIES: usize = 1_000;
const TINY: usize = 10;
/// The most statements of one that has few calls, which tell it which locks to use or are held.
const SWITCHING: usize = 4 * SMALL;
const FEW_CALLS: usize = 6;

pub struct Unfolding<'a> {
    program: &'a Program,
    opaque: &'a HashSet<FunctionId>,
    small: IdVec<FunctionId, bool>,
    clients: HashSet<FunctionId>,
    tables: LockTables,
}

impl<'a> Unfolding<'a> {
    pub fn new(program: &'a Program, opaque: &'a HashSet<FunctionId>) -> Self {
        let mut graph = Graph::<(), ()>::new();
        for _ in program.functions.ids() {
            graph.add_node(());
        }
        let mut calls = IdVec::from(vec![0; program.functions.len()]);
        let mut clients = HashSet::new();
        let mut modes = HashSet::new();
        for (id, function) in program.functions.iter() {
            for callee in callees(function) {
                graph.add_edge(id.0.into(), callee.0.into(), ());
                calls[callee] += 1;
            }
            modes.extend(constants_under_a_lock(program, function));
            clients.extend(operations(function).filter_map(|it| match *it {
                Operation::Spawn {
                    entry: Expression::Function(client),
                    kind: SpawnKind::Client,
                    ..
                } => Some(client),
                _ => None,
            }));
        }
        let modes = modes.into_iter().map(|it| (it.0, it.1)).counts();
        let mut small = IdVec::from(vec![false; program.functions.len()]);
        let mut sizes = IdVec::from(vec![0; program.functions.len()]);
        let mut locking = small.clone();
        for component in petgraph::algo::kosaraju_scc(&graph) {
            let [node] = component[..] else { continue };
            let id = FunctionId(node.index() as u32);
            let function = &program.functions[id];
            let inner: Vec<_> = callees(function).filter(|&it| small[it]).collect();
            let size = operations(function).count()
                + function.blocks.len() / 2
                + inner.iter().map(|&it| sizes[it]).sum::<usize>();
            sizes[id] = size;
            locking[id] =
                operations(function).any(synchronizes) || inner.iter().any(|&it| locking[it]);
            let is_cheap = size <= TINY || size * calls[id] <= ALL_COPIES;
            let has_modes = |position| modes.get(&(id, position)).is_some_and(|&count| count > 1);
            let switches = calls[id] <= FEW_CALLS
                && (locking[id] && switches_on_parameter(function)
                    || (0..function.parameters.len()).any(has_modes));
            small[id] = size <= if switches { SWITCHING } else { SMALL }
                && (locking[id] || (is_cheap || switches) && handles_pointers(program, function))
                && !graph.contains_edge(node, node)
                && can_unfold(function)
                && !opaque.contains(&id);
        }
        Self {
            program,
            opaque,
            small,
            clients,
            tables: LockTables::new(program),
        }
    }

    /// Whether a call in `caller` stands for one by a library's user.
    pub fn is_by_client(&self, caller: FunctionId, callee: &Expression) -> bool {
        let is_written = |id: FunctionId| !self.program.functions[id].generated;
        self.clients.contains(&caller)
            && matches!(*callee, Expression::Function(callee) if is_written(callee))
    }

    /// The function to unfold for a call in `caller` that follows some statements.
    pub fn target(
        &self,
        caller: FunctionId,
        callee: &Expression,
        before: &[Statement],
    ) -> Option<FunctionId> {
        let Expression::Function(function) = *callee else {
            let target = self.tables.target(callee, before);
            return target.filter(|target| !self.opaque.contains(target));
        };
        // What the start calls runs once, on the first values of the globals.
        let runs_first = caller == self.program.start
            && can_unfold(&self.program.functions[function])
            && !self.opaque.contains(&function);
        let unfolds = runs_first || self.small[function] && !self.is_by_client(caller, callee);
        unfolds.then_some(function)
    }
}

fn callees(function: &Function) -> impl Iterator<Item = FunctionId> {
    operations(function).filter_map(|operation| match *operation {
        Operation::Call {
            callee: Expression::Function(callee),
            ..
        } => Some(callee),
        _ => None,
    })
}

/// The constants that a function passes soon after it takes a lock, with their callees and positions.
fn constants_under_a_lock(
    program: &Program,
    function: &Function,
) -> Vec<(FunctionId, usize, i128)> {
    let acquires = |it: &Operation| matches!(it, Operation::Acquire { .. });
    let (mut found, mut is_held) = (Vec::new(), false);
    for operation in operations(function) {
        match *operation {
            Operation::Acquire { .. } => is_held = true,
            Operation::Release { .. } => is_held = false,
            Operation::Call {
                callee: Expression::Function(callee),
                ref arguments,
                ..
            } => {
                let numbered = arguments.iter().enumerate().filter(|_| is_held);
                found.extend(numbered.filter_map(|(position, argument)| {
                    Some((callee, position, constant_value(&program.types, argument)?))
                }));
                let callee = &program.functions[callee];
                is_held |= callee.blocks.len() <= TINY && operations(callee).any(acquires);
            }
            _ => {}
        }
    }
    found
}

fn can_unfold(function: &Function) -> bool {
    function.has_body() && !operations(function).any(|it| matches!(it, Operation::SetJump { .. }))
}

fn switches_on_parameter(function: &Function) -> bool {
    function.blocks.values().iter().any(|block| {
        let Terminator::Switch { value, .. } = &block.terminator else {
            return false;
        };
        let mut found = false;
        value.walk(&mut |part| {
            found |= matches!(part, Expression::Register(it) if function.parameters.contains(it));
        });
        found
    })
}

fn synchronizes(operation: &Operation) -> bool {
    use Operation::*;
    matches!(
        operation,
        Acquire { .. }
            | Release { .. }
            | Wait { .. }
            | LockInit { .. }
            | LockDestroy { .. }
            | Spawn { .. }
            | Join { .. }
    )
}

fn handles_pointers(program: &Program, function: &Function) -> bool {
    let parameters = function.parameters.iter().map(|&it| function.locals[it].ty);
    let mut types = parameters.chain(function.result);
    types.any(|ty| program.types.scalar(ty) == Some(Scalar::Pointer))
}
