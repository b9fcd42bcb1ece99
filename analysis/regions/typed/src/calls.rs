//! The call graph, and which threads may run each function.

use hashbrown::HashMap;

use ghostlock_ir::ssa::{Action, Body, InstructionId, ValueId};
use ghostlock_ir::{FunctionId, IdVec, Scalar, SpawnKind, Type};

use crate::solver::{Solver, Target};
use crate::tree::Origin;

/// What a call or a spawn may run.
#[derive(Clone, Debug, Default)]
pub struct Callees {
    /// The functions of the program.
    pub functions: Vec<FunctionId>,
    /// Whether it may be outside code, which may call any function that has escaped.
    pub outside: bool,
    /// Whether outside code may get a function of the program here, and run it on a new thread.
    pub lends_code: bool,
}

/// How a function is run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Role {
    /// It may run.
    pub runs: bool,
    /// Outside code may call it at any time, on any thread.
    pub escapes: bool,
    /// It may run on another thread than the first.
    pub is_concurrent: bool,
    /// It may run in a signal handler.
    pub in_handler: bool,
    /// A thread that it starts, or lets outside code start, may run the program's code.
    pub may_spawn: bool,
}

/// The calls of a program.
#[derive(Debug)]
pub struct CallGraph {
    sites: HashMap<(FunctionId, InstructionId), Callees>,
    /// The functions that each may call on its own thread.
    pub callees: IdVec<FunctionId, Vec<FunctionId>>,
    /// The functions that may call each on their own thread.
    pub callers: IdVec<FunctionId, Vec<FunctionId>>,
    /// How each is run.
    pub roles: IdVec<FunctionId, Role>,
    /// Whether outside code has any function to run.
    pub has_callbacks: bool,
}

impl Solver<'_> {
    pub(crate) fn targets(&self, function: FunctionId, value: ValueId) -> &[Target] {
        let node = self.bodies[function]
            .as_ref()
            .and_then(|it| it.values[value]);
        node.map_or(&[], |node| &self.nodes[node].targets)
    }

    fn code(&self, target: &Target) -> Option<FunctionId> {
        match self.tree[target.region].origin {
            Origin::Function(function) if self.bodies[function].is_some() => Some(function),
            _ => None,
        }
    }

    fn may_lead_to_code(&self, function: FunctionId, value: ValueId) -> bool {
        self.targets(function, value).iter().any(|target| {
            let mut leaves = self.tree.leaves(target.region);
            match self.tree[target.region].origin {
                Origin::Outside | Origin::Literals => false,
                Origin::Forgotten | Origin::Function(_) | Origin::Buffer(..) => true,
                _ => leaves.any(|leaf| {
                    let ty = self.tree[leaf].ty.map(|ty| &self.module.program.types[ty]);
                    !matches!(ty, Some(Type::Number(_)))
                }),
            }
        })
    }

    pub(crate) fn calls_outside(&self, function: FunctionId, callee: ValueId) -> bool {
        let targets = self.targets(function, callee);
        targets.is_empty() || targets.iter().any(|target| self.code(target).is_none())
    }
}

impl CallGraph {
    pub(crate) fn new(solver: &Solver) -> Self {
        let count = solver.bodies.len();
        let mut graph = Self {
            sites: HashMap::new(),
            callees: vec![Vec::new(); count].into(),
            callers: vec![Vec::new(); count].into(),
            roles: vec![Role::default(); count].into(),
            has_callbacks: false,
        };
        let escaped = solver.escaped.iter().map(|&region| Target::from(region));
        let mut threads: Vec<_> = escaped.filter_map(|it| solver.code(&it)).collect();
        (threads.iter()).for_each(|&function| graph.roles[function].escapes = true);
        graph.has_callbacks = !threads.is_empty();
        let escaped = threads.clone();
        let (mut handlers, mut spawners) = (Vec::new(), Vec::new());
        for (function, body) in solver.module.iter() {
            graph.roles[function].runs = solver.bodies[function].is_some();
            let instructions = body.instructions.iter();
            for (id, instruction) in instructions.filter(|_| solver.bodies[function].is_some()) {
                let callee = match instruction.action {
                    Action::Call { callee, .. }
                    | Action::Expect { callee, .. }
                    | Action::Spawn { entry: callee, .. } => callee,
                    Action::Unknown { ref arguments, .. } => {
                        let lends_code = graph.has_callbacks
                            && arguments
                                .iter()
                                .any(|&it| solver.may_lead_to_code(function, it));
                        spawners.extend(lends_code.then_some(function));
                        let callees = Callees {
                            functions: Vec::new(),
                            outside: true,
                            lends_code,
                        };
                        graph.sites.insert((function, id), callees);
                        continue;
                    }
                    _ => continue,
                };
                let mut callees = Callees {
                    functions: Vec::new(),
                    outside: solver.calls_outside(function, callee),
                    lends_code: false,
                };
                let targets = solver.targets(function, callee).iter();
                callees
                    .functions
                    .extend(targets.filter_map(|it| solver.code(it)));
                callees.functions.sort();
                match instruction.action {
                    Action::Spawn { kind, .. } => {
                        threads.extend(&callees.functions);
                        match kind {
                            SpawnKind::Signal => handlers.extend(&callees.functions),
                            _ => spawners.push(function),
                        }
                    }
                    Action::Call { .. } => {
                        graph.callees[function].extend(&callees.functions);
                        callees.lends_code = callees.outside && graph.has_callbacks;
                        spawners.extend(callees.lends_code.then_some(function));
                    }
                    // The function that is unfolded has no body of its own to be found by.
                    _ => {
                        let is_expected = |it: &Target| {
                            matches!((solver.tree[it.region].origin, &instruction.action),
                                (Origin::Function(found), Action::Expect { function, .. }) if found == *function)
                        };
                        callees.outside = !solver.targets(function, callee).iter().all(is_expected);
                    }
                }
                graph.sites.insert((function, id), callees);
            }
            graph.callees[function].sort();
            graph.callees[function].dedup();
            for &callee in &graph.callees[function] {
                graph.callers[callee].push(function);
            }
        }
        // A handler that is not known is one of the escaped functions that take only a signal.
        let program = solver.module.program;
        let takes_signal = |it: &FunctionId| match program.functions[*it].parameters[..] {
            [only] => {
                program.types.scalar(program.functions[*it].locals[only].ty) == Some(Scalar::INT)
            }
            _ => false,
        };
        if (graph.sites.iter()).any(|(site, callees)| callees.outside && handlers.contains(&site.0))
        {
            handlers.extend(escaped.into_iter().filter(takes_signal));
        }
        let roles = &mut graph.roles;
        spread(threads, &graph.callees, roles, |it| &mut it.is_concurrent);
        spread(handlers, &graph.callees, roles, |it| &mut it.in_handler);
        spread(spawners, &graph.callers, roles, |it| &mut it.may_spawn);
        graph
    }

    /// What an instruction may run. For an `Expect`, `outside` says that it may be another function
    /// than the one that is expected.
    pub fn site(&self, function: FunctionId, instruction: InstructionId) -> &Callees {
        const NONE: &Callees = &Callees {
            functions: Vec::new(),
            outside: true,
            lends_code: true,
        };
        self.sites.get(&(function, instruction)).unwrap_or(NONE)
    }
}

/// The store of the id of the thread that a spawn starts.
pub fn id_store(body: &Body, spawn: InstructionId) -> Option<InstructionId> {
    let store = InstructionId(spawn.0.checked_sub(1)?);
    match [store, spawn].map(|it| &body.instructions[it].action) {
        [Action::Store { value, .. }, Action::Spawn { thread, .. }] if value == thread => {
            Some(store)
        }
        _ => None,
    }
}

fn spread(
    mut pending: Vec<FunctionId>,
    edges: &IdVec<FunctionId, Vec<FunctionId>>,
    roles: &mut IdVec<FunctionId, Role>,
    flag: fn(&mut Role) -> &mut bool,
) {
    while let Some(function) = pending.pop() {
        if !std::mem::replace(flag(&mut roles[function]), true) {
            pending.extend(&edges[function]);
        }
    }
}
