//! Predicts clang's analysis of each function, and picks attributes under which it is silent.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::{
    AccessKind, BinaryOperator, Block, BlockId, Expression, Function, FunctionId, LocalId,
    LockMode, Operation, Place, Statement, Terminator, UnaryOperator,
};

use super::Unit;
use super::guards::{Guards, accesses};
use super::locks::{Calls, Seen, handles_failure, path};

type Held = BTreeMap<String, LockMode>;

/// A line that needs a lock which is not held there.
#[derive(Clone)]
pub struct Need {
    pub place: Place,
    lock: String,
    mode: LockMode,
}

/// What clang finds in a function that starts with some locks.
#[derive(Clone, Default)]
pub struct Contract {
    pub entry: Held,
    pub exit: Held,
    /// Whether paths that meet hold different locks, or the like.
    pub confuses_clang: bool,
    pub unguarded: Vec<Need>,
    /// The global locks that it releases and did not take.
    borrowed: BTreeSet<String>,
    /// The locks that it takes.
    taken: BTreeSet<String>,
    /// Each callee, with each lock that is held at one of its calls.
    offers: BTreeSet<(FunctionId, String)>,
}

impl Contract {
    /// The offset from which all its locks can be named.
    pub fn declared_from(&self, unit: &Unit) -> usize {
        let locks = self.entry.keys().chain(self.exit.keys());
        locks
            .map(|lock| unit.declared_from(lock))
            .max()
            .unwrap_or(0)
    }
}

/// A function first requires every lock that it needs, and then only those that a caller holds.
pub fn solve(unit: &Unit, calls: &Calls, guards: &Guards) -> BTreeMap<FunctionId, Contract> {
    let mut solver = Solver {
        unit,
        calls,
        guards,
        contracts: BTreeMap::new(),
        never_held: BTreeSet::new(),
    };
    loop {
        for id in (unit.program.functions.ids()).filter(|&id| unit.program.original(id) == id) {
            solver.visit(id);
        }
        let contracts = std::mem::take(&mut solver.contracts);
        let offers: BTreeSet<_> = contracts.values().flat_map(|each| &each.offers).collect();
        let required = (contracts.iter())
            .flat_map(|(id, contract)| contract.entry.keys().map(|lock| (*id, lock.clone())));
        let before = solver.never_held.len();
        solver
            .never_held
            .extend(required.filter(|pair| !offers.contains(pair)));
        if solver.never_held.len() == before {
            // Calls within a cycle were read before their callee had a contract.
            solver.contracts = contracts.clone();
            let recheck = |(id, contract): (FunctionId, Contract)| {
                let mut again = solver.run(id, contract.entry.clone());
                again.confuses_clang |= contract.confuses_clang || again.exit != contract.exit;
                (
                    id,
                    Contract {
                        exit: contract.exit,
                        ..again
                    },
                )
            };
            return contracts.into_iter().map(recheck).collect();
        }
    }
}

struct Solver<'a> {
    unit: &'a Unit<'a>,
    calls: &'a Calls<'a>,
    guards: &'a Guards,
    contracts: BTreeMap<FunctionId, Contract>,
    never_held: BTreeSet<(FunctionId, String)>,
}

impl Solver<'_> {
    fn callee(&self, statement: &Statement) -> Option<FunctionId> {
        match statement.operation {
            Operation::Call {
                callee: Expression::Function(id),
                ..
            } => Some(self.unit.program.original(id)),
            _ => None,
        }
    }

    fn visit(&mut self, id: FunctionId) {
        let program = self.unit.program;
        let function = &program.functions[id];
        let here = function.place.file == self.unit.document.file;
        if !here || !function.has_body() || function.generated || self.contracts.contains_key(&id) {
            return;
        }
        self.contracts.insert(id, Contract::default());
        for (_, statement) in program.statements(id) {
            if let Some(callee) = self.callee(statement) {
                self.visit(callee);
            }
        }
        let bare = self.run(id, Held::new());
        let needs = bare
            .unguarded
            .iter()
            .filter(|need| !bare.taken.contains(&need.lock));
        let needs = needs.map(|need| (&need.lock, need.mode));
        let mut entry = Held::new();
        for (lock, mode) in
            needs.chain(bare.borrowed.iter().map(|lock| (lock, LockMode::Exclusive)))
        {
            if !self.never_held.contains(&(id, lock.clone())) {
                let known = entry.entry(lock.clone()).or_insert(mode);
                *known = mode.max(*known);
            }
        }
        let mut contract = if entry.is_empty() {
            bare
        } else {
            self.run(id, entry)
        };
        let declarations = self
            .unit
            .declarations(function, contract.declared_from(self.unit));
        let has_attributes = !contract.entry.is_empty() || !contract.exit.is_empty();
        if has_attributes && declarations.is_empty() {
            contract = Contract {
                confuses_clang: true,
                ..Contract::default()
            };
        }
        self.contracts.insert(id, contract);
    }

    fn run(&self, id: FunctionId, entry: Held) -> Contract {
        let function = &self.unit.program.functions[id];
        let mut run = Run {
            solver: self,
            function,
            locals: BTreeSet::new(),
            contract: Contract {
                entry: entry.clone(),
                ..Contract::default()
            },
        };
        let (mut reached, mut exits) = (BTreeMap::new(), BTreeSet::new());
        let mut pending = vec![(Function::ENTRY, entry)];
        while let Some((block, held)) = pending.pop() {
            if let Some(before) = reached.get(&block) {
                run.contract.confuses_clang |= *before != held;
                continue;
            }
            reached.insert(block, held.clone());
            run.block(&function.blocks[block], held, &mut pending, &mut exits);
        }
        let Run {
            mut contract,
            locals,
            ..
        } = run;
        contract.confuses_clang |= exits.len() > 1;
        contract.exit = match exits.len() {
            1 => exits.pop_first().unwrap_or_default(),
            _ => contract.entry.clone(),
        };
        contract.confuses_clang |= contract.exit.keys().any(|lock| locals.contains(lock));
        contract.exit.retain(|lock, _| !locals.contains(lock));
        contract
    }
}

struct Run<'a> {
    solver: &'a Solver<'a>,
    function: &'a Function,
    /// The locks that no attribute can name.
    locals: BTreeSet<String>,
    contract: Contract,
}

impl Run<'_> {
    fn block(
        &mut self,
        block: &Block,
        mut held: Held,
        pending: &mut Vec<(BlockId, Held)>,
        exits: &mut BTreeSet<Held>,
    ) {
        let mut tried = None;
        for (index, statement) in block.statements.iter().enumerate() {
            match &statement.operation {
                Operation::Acquire {
                    lock,
                    mode,
                    acquired,
                } => match (self.lock(statement, lock), acquired) {
                    (Some(lock), None) => {
                        self.contract.confuses_clang |=
                            handles_failure(self.solver.unit, statement.place);
                        self.acquire(&mut held, lock, *mode);
                    }
                    (Some(lock), Some(flag)) => {
                        let edge = successful_edge(block, index, *flag);
                        self.contract.confuses_clang |= edge.is_none() || tried.is_some();
                        tried = edge.map(|edge| (edge, lock, *mode));
                    }
                    (None, _) => {}
                },
                Operation::Release { lock, .. } => {
                    if let Some(lock) = self.lock(statement, lock) {
                        self.release(&mut held, lock);
                    }
                }
                _ => self.step(statement, &mut held),
            }
        }
        for next in block.terminator.successors() {
            let mut held = held.clone();
            if let Some((_, lock, mode)) = tried.as_ref().filter(|(edge, ..)| *edge == next) {
                self.acquire(&mut held, lock.clone(), *mode);
            }
            pending.push((next, held));
        }
        if matches!(block.terminator, Terminator::Return(_)) {
            exits.insert(held);
        }
    }

    fn lock(&mut self, statement: &Statement, lock: &Expression) -> Option<String> {
        match (self.solver.calls).see(self.solver.unit, self.function, statement.place, lock) {
            Seen::Global(name) => Some(name),
            Seen::Local(name) => {
                self.locals.insert(name.clone());
                Some(name)
            }
            Seen::Nothing => None,
            Seen::Unknown => {
                self.contract.confuses_clang = true;
                None
            }
        }
    }

    fn acquire(&mut self, held: &mut Held, lock: String, mode: LockMode) {
        self.contract.taken.insert(lock.clone());
        self.contract.confuses_clang |= held.insert(lock, mode).is_some();
    }

    fn release(&mut self, held: &mut Held, lock: String) {
        if held.remove(&lock).is_none() {
            self.contract.confuses_clang = true;
            if !self.locals.contains(&lock) && !self.contract.taken.contains(&lock) {
                self.contract.borrowed.insert(lock);
            }
        }
    }

    fn need(&mut self, held: &Held, place: Place, lock: &str, mode: LockMode) {
        if held.get(lock).is_none_or(|found| *found < mode) {
            let lock = lock.to_owned();
            self.contract.unguarded.push(Need { place, lock, mode });
        }
    }

    fn step(&mut self, statement: &Statement, held: &mut Held) {
        let Solver {
            unit,
            guards,
            contracts,
            ..
        } = self.solver;
        let place = statement.place;
        for (address, kind) in accesses(&statement.operation) {
            if let Some(guard) =
                path(unit.program, address).and_then(|(global, _)| guards.get(&global))
            {
                let shares = guard.has_readers && kind == AccessKind::Read;
                let mode = if shares {
                    LockMode::Shared
                } else {
                    LockMode::Exclusive
                };
                self.need(held, place, &guard.lock, mode);
            }
        }
        let callee = self.solver.callee(statement);
        let Some((&id, callee)) = callee.and_then(|id| contracts.get_key_value(&id)) else {
            return;
        };
        self.contract
            .offers
            .extend(held.keys().map(|lock| (id, lock.clone())));
        if callee.entry.is_empty() && callee.exit.is_empty() {
            return;
        }
        let declarations =
            unit.declarations(&unit.program.functions[id], callee.declared_from(unit));
        if declarations
            .first()
            .is_none_or(|&first| first > unit.source.offset(place.line, place.column))
        {
            return;
        }
        for (lock, mode) in &callee.entry {
            match callee.exit.contains_key(lock) {
                true => self.need(held, place, lock, *mode),
                false => self.release(held, lock.clone()),
            }
        }
        for (lock, mode) in callee
            .exit
            .iter()
            .filter(|(lock, _)| !callee.entry.contains_key(*lock))
        {
            self.acquire(held, lock.clone(), *mode);
        }
    }
}

/// Where a block goes if its try-lock succeeds, provided that its own branch tests just that.
fn successful_edge(block: &Block, index: usize, flag: LocalId) -> Option<BlockId> {
    let Terminator::Branch {
        condition,
        then,
        otherwise,
    } = &block.terminator
    else {
        return None;
    };
    let edge = |acquired| {
        let mut values = BTreeMap::from([(flag, acquired)]);
        for statement in &block.statements[index + 1..] {
            let Operation::Assign { target, value } = &statement.operation else {
                return None;
            };
            values.insert(*target, evaluate(value, &values)?);
        }
        Some(if evaluate(condition, &values)? != 0 {
            *then
        } else {
            *otherwise
        })
    };
    let (success, failure) = (edge(1)?, edge(0)?);
    (success != failure).then_some(success)
}

fn evaluate(expression: &Expression, values: &BTreeMap<LocalId, i128>) -> Option<i128> {
    match expression {
        Expression::Integer(value, _) => Some(*value),
        Expression::Register(register) => values.get(register).copied(),
        Expression::Cast { value, .. } => evaluate(value, values),
        Expression::Unary(UnaryOperator::Not, _, value) => {
            Some((evaluate(value, values)? == 0).into())
        }
        Expression::Binary(operator, _, operands) => {
            let (left, right) = (
                evaluate(&operands[0], values)?,
                evaluate(&operands[1], values)?,
            );
            match operator {
                BinaryOperator::Equal => Some((left == right).into()),
                BinaryOperator::NotEqual => Some((left != right).into()),
                BinaryOperator::Add => left.checked_add(right),
                BinaryOperator::Subtract => left.checked_sub(right),
                BinaryOperator::Multiply => left.checked_mul(right),
                _ => None,
            }
        }
        _ => None,
    }
}
