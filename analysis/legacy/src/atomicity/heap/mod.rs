//! Memory as one thread sees it when nothing interferes. Bodies, clients and replays all use it,
//! and each says which cells that is true of.

mod addresses;
mod memory;
mod operations;

use std::rc::Rc;

use ghostlock_ir::{Expression, Initial};
use ghostlock_solver::{Bool, Int};
use hashbrown::HashMap;

pub use self::addresses::Spot;
use self::memory::Epoch;
pub use self::memory::{Area, Contents, Memory};
pub use self::operations::{Action, Touch};
use super::meaning::Abstract;
use crate::symbolic::{FirstValue, Frame, Machine, Path, State, Survey};
use ghostlock_regions::{CellId, CellSet, ObjectId, ObjectKind};

/// The most elements of an array whose initializer is read one by one.
const MOST_INITIALIZED: u64 = 2048;

pub struct Heap<'a> {
    pub machine: Machine<'a>,
    /// The cells that some statement may write.
    written: &'a CellSet,
    untouched: HashMap<(Epoch, Area), Rc<Contents>>,
    allocations: HashMap<Int, ObjectId>,
    start: Frame,
}

impl<'a> Heap<'a> {
    pub fn new(survey: &'a Survey<'a>, written: &'a CellSet) -> Self {
        let mut machine = Machine::new(survey);
        let start = machine.frame(survey.program.start);
        Self {
            machine,
            written,
            untouched: HashMap::new(),
            allocations: HashMap::new(),
            start,
        }
    }

    /// A state of the program's first function.
    pub fn state<World>(&self, world: World) -> State<World> {
        State {
            path: Path::default(),
            frame: self.start.clone(),
            world,
        }
    }

    /// A memory in which whatever is ever written may hold anything.
    pub fn unknown(&mut self) -> Memory {
        Memory {
            epoch: Epoch(self.machine.serial()),
            ..Memory::default()
        }
    }

    pub fn forget(&mut self, memory: &mut Memory, cells: &CellSet) {
        let epoch = Epoch(self.machine.serial());
        memory.areas.retain(|area, _| !cells.contains(area.cell));
        memory.epochs.extend(cells.iter().map(|cell| (cell, epoch)));
    }

    /// The address of an object that exists once.
    pub fn base(&mut self, object: ObjectId) -> Int {
        let base = self.machine.address(&self.start, object);
        self.machine.terms.declare_nonzero(base);
        base
    }

    /// The one area of a cell whose object exists once.
    pub fn area(&mut self, cell: CellId) -> Area {
        Area {
            cell,
            base: self.base(self.machine.survey.typing.cell(cell).object),
        }
    }

    /// The address of a new object.
    pub fn new_base(&mut self, object: ObjectId) -> Int {
        if self.machine.survey.is_unique(object) {
            return self.base(object);
        }
        let base = self.machine.terms.fresh_int("allocation");
        let exists = self.machine.terms.nonzero(base);
        self.machine.axioms.push(exists);
        self.machine.terms.declare_nonzero(base);
        self.allocations.insert(base, object);
        base
    }

    pub fn origin(&self, base: Int) -> Option<ObjectId> {
        self.allocations
            .get(&base)
            .copied()
            .or_else(|| self.machine.origin(base))
    }

    pub fn contents(&mut self, memory: &Memory, area: Area) -> Rc<Contents> {
        if let Some(contents) = memory.areas.get(&area) {
            return contents.clone();
        }
        let constant = !self.written.contains(area.cell);
        let epoch = if constant {
            Epoch::default()
        } else {
            memory.epoch_of(area.cell)
        };
        if let Some(contents) = self.untouched.get(&(epoch, area)) {
            return contents.clone();
        }
        let first = (epoch == Epoch::default())
            .then(|| self.first_contents(area.cell))
            .flatten();
        let contents = Rc::new(first.unwrap_or_else(|| Contents::unknown(&mut self.machine.terms)));
        self.untouched.insert((epoch, area), contents.clone());
        contents
    }

    pub fn read(&mut self, memory: &Memory, spot: Spot) -> Int {
        self.contents(memory, spot.area)
            .get(&mut self.machine.terms, spot.offset)
    }

    /// A cell of an object that exists once, as a part of an abstract state.
    pub fn part(&mut self, memory: &Memory, cell: CellId) -> Abstract {
        let spot = self.only_spot(cell);
        match self.machine.survey.dimensions(cell).first() {
            None => Abstract::Number(self.read(memory, spot)),
            Some(&(stride, _)) => Abstract::Map(self.contents(memory, spot.area), stride.into()),
        }
    }

    pub fn write(&mut self, memory: &mut Memory, spot: Spot, value: Int) {
        if self.read(memory, spot) != value {
            let mut contents = (*self.contents(memory, spot.area)).clone();
            contents.set(&mut self.machine.terms, spot.offset, value);
            memory.put(spot.area, contents);
        }
    }

    /// Makes `memory` equal to `other` where the condition is false.
    pub fn join(&mut self, condition: Bool, memory: &mut Memory, other: &Memory) {
        let survey = self.machine.survey;
        let forgotten = memory.epochs.keys().chain(other.epochs.keys()).copied();
        let differing: CellSet = forgotten
            .filter(|&cell| memory.epoch_of(cell) != other.epoch_of(cell))
            .collect();
        let unique = differing
            .iter()
            .filter(|&cell| survey.is_unique(survey.typing.cell(cell).object));
        let mut areas: Vec<Area> = unique.map(|cell| self.area(cell)).collect();
        areas.extend(memory.areas.keys().chain(other.areas.keys()));
        areas.sort_unstable();
        areas.dedup();
        let mut joined = memory.clone();
        for area in areas {
            let (mine, theirs) = (self.contents(memory, area), self.contents(other, area));
            if mine != theirs {
                joined.put(
                    area,
                    mine.or_else(&mut self.machine.terms, condition, &theirs),
                );
            } else {
                joined.areas.insert(area, mine);
            }
        }
        let epoch = Epoch(self.machine.serial());
        joined
            .epochs
            .extend(differing.iter().map(|cell| (cell, epoch)));
        *memory = joined;
    }

    fn first_contents(&mut self, cell: CellId) -> Option<Contents> {
        let survey = self.machine.survey;
        let leaf = survey.typing.cell(cell);
        let ObjectKind::Global(global) = survey.typing.object(leaf.object).kind else {
            return None;
        };
        survey.scalar(cell)?;
        let zero = self.machine.terms.int(0);
        let mut contents = Contents::uniform(&mut self.machine.terms, zero);
        let Some(offsets) = survey.offsets(cell, MOST_INITIALIZED) else {
            let end = leaf.offset + self.extent(cell)?;
            let leaves_zero = |(start, part): &(u64, Initial)| match part {
                Initial::Bytes(bytes) => (*start..)
                    .zip(bytes)
                    .all(|(at, &byte)| byte == 0 || at < leaf.offset || at >= end),
                Initial::Value(Expression::Integer(0, _), _) => true,
                Initial::Value(_, ty) => {
                    *start >= end || start + ty.size(survey.program.types.model) <= leaf.offset
                }
            };
            return survey.program.globals[global]
                .initializer
                .iter()
                .all(leaves_zero)
                .then_some(contents);
        };
        for offset in offsets {
            let value = match survey.first_value(cell, offset) {
                FirstValue::Number(number) => self.machine.terms.int(number),
                FirstValue::Computed(value) => self.machine.number(&mut self.state(()), value),
                FirstValue::Unknown => self.machine.terms.fresh_int("initial"),
            };
            let offset = self.machine.terms.int((offset - leaf.offset).into());
            contents.set(&mut self.machine.terms, offset, value);
        }
        Some(contents)
    }

    /// The bytes from the start of a cell's first location to the end of its last.
    fn extent(&self, cell: CellId) -> Option<u64> {
        let survey = self.machine.survey;
        survey.dimensions(cell).iter().try_fold(
            survey.typing.cell(cell).size,
            |extent, &(stride, length)| {
                extent.checked_add(stride.checked_mul(length?.saturating_sub(1))?)
            },
        )
    }
}
