//! Tabulates what the rules for protocols read: how a program uses its atomics, and how values
//! move in the steps of a system.

use ghostlock_ir::{AtomicAction, FunctionId, Operation};
use ghostlock_legacy::protocols::{Meaning, System, Variable};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_regions::{CellId, CellSet, Span};
use ghostlock_solver::{Form, Int, Terms};
use hashbrown::{HashMap, HashSet};

/// The input relations of the rules that choose how to read a program.
#[derive(Clone, Debug, Default)]
pub struct AtomicFacts {
    /// The result of an atomic access to a shared cell is kept.
    pub observed: Vec<(CellId,)>,
    /// An atomic access may change a cell.
    pub changed: Vec<(CellId,)>,
    /// A cell has an atomic access weaker than `seq_cst`.
    pub weak: Vec<(CellId,)>,
    /// A cell is one location.
    pub single: Vec<(CellId,)>,
    /// Threads may start at a function more than once.
    pub restarted: Vec<(FunctionId,)>,
    /// A function has a parameter.
    pub parametric: Vec<(FunctionId,)>,
    /// An open cell has several locations, or is no scalar.
    pub divisible: Vec<(CellId,)>,
}

impl AtomicFacts {
    /// Tabulates the functions that may run.
    pub fn new(survey: &Survey, open: &CellSet) -> Self {
        let (typing, program) = (survey.typing, survey.program);
        let mut facts = Self::default();
        for &function in &survey.bottom_up {
            for (_, statement) in program.statements(function) {
                let Operation::Atomic {
                    address, action, ..
                } = &statement.operation
                else {
                    continue;
                };
                let cells = typing.cells(typing.targets(function, address), Span::Bytes(1));
                let cells = typing.cell_set(cells).intersection(typing.shared_cells());
                let rows = || cells.iter().map(|cell| (cell,));
                if !statement.operation.targets().is_empty() {
                    facts.observed.extend(rows());
                }
                if *action != AtomicAction::Load {
                    facts.changed.extend(rows());
                }
            }
            let started = survey.own[function].spawns.iter();
            let restarted = started.filter(|&entry| !survey.runs_once(entry));
            facts.restarted.extend(restarted.map(|entry| (entry,)));
            if !program.functions[function].parameters.is_empty() {
                facts.parametric.push((function,));
            }
        }
        let is_divisible = |&cell: &CellId| !survey.is_single(cell) || typing.cell(cell).size > 8;
        facts.divisible = open
            .iter()
            .filter(is_divisible)
            .map(|cell| (cell,))
            .collect();
        facts.weak = survey.weak.iter().map(|cell| (cell,)).collect();
        let single = survey.atomic.iter().filter(|&cell| survey.is_single(cell));
        facts.single = single.map(|cell| (cell,)).collect();
        facts
    }
}

/// The input relations of the rules that choose what an invariant may say.
#[derive(Clone, Debug, Default)]
pub struct StepFacts {
    /// A step computes the second variable from the first.
    pub flows: Vec<(Variable, Variable)>,
    /// Two different variables occur in one comparison.
    pub compared: Vec<(Variable, Variable)>,
    /// A term with this variable is compared with a constant.
    pub compared_with: Vec<(Variable, i128)>,
    /// A term with this variable and another is compared with a constant.
    pub compared_apart: Vec<(Variable, i128)>,
    /// A step gives a variable a constant.
    pub assigned: Vec<(Variable, i128)>,
    /// A step computes a variable, or an address or a test from it, by dividing by a constant.
    pub divided: Vec<(Variable, i128)>,
    /// The address of an access to a covered cell depends on a variable.
    pub addresses: Vec<(Variable,)>,
    /// That address is in an array of this many elements.
    pub indexes: Vec<(Variable, i128)>,
    /// A variable holds a pointer.
    pub pointer: Vec<(Variable,)>,
    /// A step adds this constant on the way to a variable.
    pub stride: Vec<(Variable, i128)>,
    /// A variable is a thread's own register or memory.
    pub local: Vec<(Variable,)>,
    /// A variable matters where its thread starts a thread of a counted role.
    pub paces_spawns: Vec<(Variable,)>,
}

/// The constants from this size on are the limits of types, which say nothing of a program.
const TYPE_LIMIT: i128 = (1 << 31) - 2;

struct Miner<'t> {
    terms: &'t Terms,
    variables: HashMap<Int, Variable>,
}

/// What a value is computed from, leaving out the tests that choose among values.
#[derive(Default)]
struct Sources {
    variables: Vec<Variable>,
    constants: Vec<i128>,
    addends: Vec<i128>,
    divisors: Vec<i128>,
}

impl Miner<'_> {
    fn sources(&self, roots: &[Int]) -> Sources {
        let (mut found, mut seen) = (Sources::default(), HashSet::new());
        let mut pending = roots.to_vec();
        while let Some(term) = pending.pop() {
            if !seen.insert(term) {
                continue;
            }
            match self.terms.form(term) {
                Form::Sum(parts, constant) if parts.is_empty() => found.constants.push(constant),
                Form::Sum(parts, addend) => {
                    found
                        .addends
                        .extend((1..TYPE_LIMIT).contains(&addend.abs()).then_some(addend));
                    pending.extend(parts.iter().map(|part| part.0));
                }
                Form::Choice(_, then, otherwise) => pending.extend([then, otherwise]),
                Form::Quotient(dividend, divisor) => {
                    found
                        .divisors
                        .extend((divisor < TYPE_LIMIT).then_some(divisor));
                    pending.push(dividend);
                }
                Form::Opaque => {
                    let symbols = self.terms.parts(&[term], &[]).integers;
                    let known = symbols.iter().filter_map(|one| self.variables.get(one));
                    found.variables.extend(known);
                }
            }
        }
        found
    }
}

impl StepFacts {
    /// Tabulates the steps and the accesses of a system.
    pub fn new(system: &System) -> Self {
        let declarations = || system.variables.iter();
        let is_data = |meaning| !matches!(meaning, Meaning::Place | Meaning::Count(_));
        let miner = Miner {
            terms: &system.machine.terms,
            variables: (declarations().filter(|found| is_data(found.1.meaning)))
                .map(|(variable, declaration)| (declaration.symbol, variable))
                .collect(),
        };
        let mut facts = Self::default();
        let (mut values, mut tests) = (Vec::new(), vec![system.histories]);
        for step in &system.steps {
            let births = step.births.iter().flat_map(|birth| &birth.values);
            for &(variable, value) in step.updates.iter().chain(births) {
                if is_data(system.variables[variable].meaning) {
                    facts.add_update(variable, miner.sources(&[value]));
                    values.push(value);
                }
            }
            tests.push(step.guard);
            let role = system.stops[step.from].role;
            if !step.births.is_empty() {
                let live = system.stops[step.from].live.iter();
                let own = live.filter(|&variable| system.variables[variable].owner == Some(role));
                facts.paces_spawns.extend(own.map(|variable| (variable,)));
            }
        }
        for access in &system.accesses {
            tests.extend([access.when, access.unaware]);
            let sources = miner.sources(access.reach.bytes.as_ref().map_or(&[], |bytes| bytes));
            facts.add_divisors(&sources);
            let arrays =
                (access.reach.cells.iter()).flat_map(|cell| system.machine.survey.dimensions(cell));
            for length in arrays.filter_map(|dimension| dimension.1) {
                let variables = sources.variables.iter();
                facts
                    .indexes
                    .extend(variables.map(|&variable| (variable, length.into())));
            }
            (facts.addresses).extend(sources.variables.iter().map(|&variable| (variable,)));
        }
        tests.extend(system.disorders.iter().map(|disorder| disorder.1));
        for (term, bound) in miner.terms.parts(&values, &tests).comparisons {
            let sources = miner.sources(&[term]);
            facts.add_divisors(&sources);
            for &variable in &sources.variables {
                let others = sources.variables.iter().filter(|&&other| other != variable);
                facts
                    .compared
                    .extend(others.map(|&other| (variable, other)));
                if bound.abs() < TYPE_LIMIT {
                    facts.compared_with.push((variable, bound));
                    let is_pair = sources.variables.iter().any(|&other| other != variable);
                    facts
                        .compared_apart
                        .extend(is_pair.then_some((variable, bound)));
                }
            }
        }
        let local = declarations().filter(|found| found.1.meaning == Meaning::Local);
        facts.local = local.map(|found| (found.0,)).collect();
        let pointers = declarations().filter(|found| found.1.is_pointer);
        facts.pointer = pointers.map(|found| (found.0,)).collect();
        facts
    }

    fn add_update(&mut self, variable: Variable, sources: Sources) {
        self.add_divisors(&sources);
        (self.flows).extend(sources.variables.iter().map(|&from| (from, variable)));
        (self.stride).extend(sources.addends.iter().map(|&addend| (variable, addend)));
        (self.assigned).extend(sources.constants.iter().map(|&value| (variable, value)));
    }

    fn add_divisors(&mut self, sources: &Sources) {
        for &variable in &sources.variables {
            (self.divided).extend(sources.divisors.iter().map(|&divisor| (variable, divisor)));
        }
    }
}
