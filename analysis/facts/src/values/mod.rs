//! What a program does to numbers, as relations: its updates, tests, loops and assertions.

mod control;
pub mod polynomial;
mod source;
mod statements;

use ghostlock_ir::{AccessKind, BlockId, FunctionId, Point};
use ghostlock_legacy::symbolic::{FirstValue, LoopId, Survey};
use ghostlock_logic::syntax::{Infix, Term};
use ghostlock_regions::{CellId, CellSet, ObjectKind};

pub use self::polynomial::Polynomial;
use self::source::Source;
pub use self::source::truth;

/// The most objects that a function is tabulated for, when its pointers may point to several.
const MOST_CHOICES: usize = 3;

/// A function's body with its loops taken as single steps, or one round of a loop likewise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Region {
    /// The function.
    pub function: FunctionId,
    /// The loop, unless it is the body.
    pub inside: Option<LoopId>,
}

impl Region {
    /// The body of a function.
    pub fn body(function: FunctionId) -> Self {
        Self {
            function,
            inside: None,
        }
    }
}

/// A place in a [`Region`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Step {
    /// Where it begins.
    Start,
    /// The start of a block.
    Block(BlockId),
    /// A statement that changes a quantity, or calls.
    Statement(Point),
    /// A whole loop.
    Loop(LoopId),
    /// Where a call or a round is complete.
    End,
    /// Where a loop is left.
    Exit,
}

/// Something that steps add to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Quantity {
    /// A cell with one location.
    Cell(CellId),
    /// The sum of the elements of an array.
    Elements(CellId),
    /// The steps of an atomic counter that find an amount negative, or else zero.
    Tickets(CellId, Polynomial, Infix),
    /// The waits at a barrier.
    Arrivals(CellId),
    /// The permits of a semaphore.
    Permits(CellId),
    /// The stages of a once-only initialisation.
    Stages(CellId),
    /// The number of threads started at a function.
    Started(FunctionId),
    /// The sum of an amount over the threads started at a function.
    Due(FunctionId, Polynomial),
    /// A variable of the function.
    Variable(Term),
}

impl Quantity {
    /// What an addition to a cell adds to, if it is one location or one array.
    pub fn in_cell(survey: &Survey, cell: CellId) -> Option<Self> {
        let exists_once = survey.is_unique(survey.typing.cell(cell).object);
        match survey.dimensions(cell).len() {
            0 if exists_once => Some(Self::Cell(cell)),
            1 if exists_once => Some(Self::Elements(cell)),
            _ => None,
        }
    }
}

/// What a call gives each parameter.
pub type Bindings = Vec<(Term, Polynomial)>;

/// The relations. A term in them is in the words of the source.
#[derive(Clone, Debug, Default)]
pub struct ValueFacts {
    /// Control may pass from one step to another.
    pub passes: Vec<(Region, Step, Step)>,
    /// A loop is a step of a region.
    pub nested: Vec<(Region, Step, Region)>,
    /// A step may add an amount to a quantity.
    pub raises: Vec<(Region, Step, Quantity, Polynomial)>,
    /// A step calls a function that is not recursive.
    pub calls: Vec<(Region, Step, FunctionId, Bindings)>,
    /// A step starts a thread.
    pub spawns: Vec<(Region, Step, FunctionId, Bindings)>,
    /// A loop goes on only while a formula holds: as written, and of the values at the loop's head.
    pub continues_while: Vec<(Region, Term, Term)>,
    /// A loop changes a variable or a cell.
    pub varies: Vec<(Region, Term)>,
    /// A variable has this value when a loop is entered.
    pub enters_with: Vec<(Region, Term, Polynomial)>,
    /// A loop stores a value in an element of an array.
    pub fills: Vec<(Region, Term, Polynomial)>,
    /// A function tests a formula: as written, and with its variables expanded.
    pub tests: Vec<(FunctionId, Term, Term)>,
    /// A function asserts a formula, with its variables as written or expanded.
    pub asserts: Vec<(FunctionId, Term)>,
    /// A function gives a variable a value.
    pub assigns: Vec<(FunctionId, Term, Polynomial)>,
    /// A function that threads start at reads a cell with many locations through its argument.
    pub reads_given: Vec<(FunctionId, Term, CellId)>,
    /// A function writes a cell.
    pub writes: Vec<(FunctionId, CellId)>,
    /// A function stores a value in a cell.
    pub stores: Vec<(FunctionId, CellId, Polynomial)>,
    /// A function's compare-exchange may change a cell from one value to another.
    pub swaps: Vec<(FunctionId, CellId, Polynomial, Polynomial)>,
    /// A function initialises something once, under a control.
    pub initializes: Vec<(FunctionId, CellId)>,
    /// A cell holds a number when the program starts or its object is made.
    pub starts_at: Vec<(CellId, i128)>,
    /// A function reads or writes a cell with an atomic operation.
    pub accesses_atomically: Vec<(FunctionId, AccessKind, CellId)>,
    /// A function acquires a lock that exists once.
    pub acquires: Vec<(FunctionId, CellId)>,
    /// A race-free cell holds a number that threads share.
    pub shared: Vec<(CellId,)>,
    /// A thread that starts at a function may run another.
    pub runs: Vec<(FunctionId, FunctionId)>,
}

impl ValueFacts {
    /// Tabulates some functions.
    pub fn new(survey: &Survey, race_free: &CellSet, functions: &[FunctionId]) -> Self {
        let mut facts = Self::default();
        let mut written = CellSet::new();
        for &function in functions {
            if let Some(flow) = survey.flow(function) {
                let mut source = Source::new(survey, function);
                facts.add_control(survey, &source, flow);
                for object in source.choices().into_iter().take(MOST_CHOICES) {
                    source.focus = Some(object);
                    facts.add_control(survey, &source, flow);
                }
                written.union_with(&survey.own[function].writes);
                facts.writes.extend(
                    survey.own[function]
                        .writes
                        .iter()
                        .map(|cell| (function, cell)),
                );
            }
        }
        let typing = survey.typing;
        let numbers = written
            .intersection(race_free)
            .intersection(typing.shared_cells());
        for cell in numbers.iter().filter(|&cell| survey.scalar(cell).is_some()) {
            facts.shared.push((cell,));
            let leaf = typing.cell(cell);
            match (
                survey.first_value(cell, leaf.offset),
                typing.object(leaf.object).kind,
            ) {
                (FirstValue::Number(value), _) => facts.starts_at.push((cell, value)),
                (_, ObjectKind::Heap(_) | ObjectKind::Local(..)) => facts.starts_at.push((cell, 0)),
                _ => {}
            }
        }
        let spawned = facts.spawns.iter().map(|spawn| spawn.2);
        let mut entries: Vec<_> = spawned.chain([survey.program.start]).collect();
        entries.sort_unstable();
        entries.dedup();
        for entry in entries {
            facts.runs.extend(
                survey.effects[entry]
                    .calls
                    .iter()
                    .chain([entry])
                    .map(|function| (entry, function)),
            );
        }
        facts
    }
}
