//! Tabulates the paths through a function, going at most twice round each loop.
//!
//! Nothing is proved here. Values are kept in the words of specs, and a value that specs have no
//! word for gets a name that starts with `$`. An address is its base, or `base[index]`.

mod control;
mod statements;

use std::collections::BTreeMap;

use ghostlock_ir::{BlockId, Function, FunctionId, LocalId, Point};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_logic::syntax::{Infix, Term};
use ghostlock_regions::{CellId, CellSet};

use super::terms::{name, not, number};

const MOST_STEPS: u32 = 20_000;

/// What a path does beside computing.
#[derive(Clone, Debug)]
pub enum Step {
    /// `new` is absent if it only reads, and `checked` if it writes only where it found `old`.
    Atomic {
        cells: CellSet,
        address: Term,
        old: Term,
        new: Option<Term>,
        checked: bool,
    },
    Load {
        cells: CellSet,
        address: Term,
        value: Term,
    },
    Store {
        cells: CellSet,
        address: Term,
        value: Term,
    },
    Acquire,
    Wait,
    /// It comes back to the head of a loop.
    Repeat,
}

/// One way from the entry to a return.
#[derive(Clone, Debug, Default)]
pub struct Path {
    pub steps: Vec<Step>,
    pub facts: Vec<Term>,
    pub result: Option<Term>,
}

impl Path {
    /// Whether the path has tested a condition, and found it true.
    pub fn knows(&self, fact: &Term) -> bool {
        let mirrored = match fact {
            Term::Infix(operator @ (Infix::Equal | Infix::NotEqual), left, right) => {
                Some(Term::Infix(*operator, right.clone(), left.clone()))
            }
            _ => None,
        };
        *fact == number(1)
            || self
                .facts
                .iter()
                .any(|known| known == fact || Some(known) == mirrored.as_ref())
    }

    fn assume(&mut self, fact: Term) -> bool {
        let possible = !self.knows(&not(fact.clone()));
        if !self.knows(&fact) {
            self.facts.push(fact);
        }
        possible
    }
}

#[derive(Clone)]
struct Frame {
    /// The next step.
    point: Point,
    registers: BTreeMap<LocalId, Term>,
    visits: BTreeMap<BlockId, u8>,
    /// The caller's register for the result.
    target: Option<LocalId>,
}

#[derive(Clone)]
struct Walker {
    frame: Frame,
    callers: Vec<Frame>,
    /// The latest value stored in each local that is in memory, and in each new object.
    locals: BTreeMap<CellId, Term>,
    path: Path,
}

struct Walk<'a> {
    survey: &'a Survey<'a>,
    written: &'a CellSet,
    pending: Vec<Walker>,
    unknowns: u32,
    paths: Vec<Path>,
}

/// The paths, unless there are too many. `written` are the cells that the program ever writes.
pub fn paths(survey: &Survey, written: &CellSet, function: FunctionId) -> Option<Vec<Path>> {
    let body = &survey.program.functions[function];
    let parameter = |&local: &LocalId| {
        Some((local, name(&body.locals[local].name)))
            .filter(|_| !body.locals[local].name.is_empty())
    };
    let frame = Frame::new(
        function,
        body.parameters.iter().filter_map(parameter).collect(),
        None,
    );
    let first = Walker {
        frame,
        callers: Vec::new(),
        locals: BTreeMap::new(),
        path: Path::default(),
    };
    let mut walk = Walk {
        survey,
        written,
        pending: vec![first],
        unknowns: 0,
        paths: Vec::new(),
    };
    for _ in 0..MOST_STEPS {
        let Some(mut walker) = walk.pending.pop() else {
            return Some(walk.paths);
        };
        let point = walker.frame.point;
        walker.frame.point.index += 1;
        match survey.program.statement(point) {
            Some(statement) => walk.statement(walker, point, &statement.operation)?,
            None => walk.terminator(
                walker,
                &survey.program.functions[point.function].blocks[point.block].terminator,
            )?,
        }
    }
    None
}

impl Frame {
    fn new(
        function: FunctionId,
        registers: BTreeMap<LocalId, Term>,
        target: Option<LocalId>,
    ) -> Self {
        Self {
            point: Point {
                function,
                block: Function::ENTRY,
                index: 0,
            },
            registers,
            visits: BTreeMap::new(),
            target,
        }
    }
}

impl Walk<'_> {
    fn unknown(&mut self) -> Term {
        self.unknowns += 1;
        Term::Name(format!("${}", self.unknowns))
    }
}
