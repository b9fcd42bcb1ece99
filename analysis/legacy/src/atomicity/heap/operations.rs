//! What operations do to memory and registers.

use ghostlock_ir::{AtomicAction, Operation, Point, Scalar};
use ghostlock_solver::{Bool, Int};

use super::{Area, Contents, Heap, Memory, Spot};
use crate::symbolic::{Effects, Path, State, Value};
use ghostlock_regions::{CellId, CellSet, ObjectId, ObjectKind};

/// The most locations of one cell that a copy or a fill treats one by one.
const MOST_SPREAD: u64 = 256;

/// What was done to a cell.
#[derive(Clone, Copy, Debug)]
pub struct Touch {
    pub cell: CellId,
    pub action: Action,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    /// One location was read, or else any.
    Read(Option<Spot>),
    /// A value was written where the condition holds.
    Write(Bool, Spot, Int),
    /// Every location in the object at this address was set to one value.
    Fill(Int, Int),
    /// An object of this address and size was made.
    Allocate(Int, Int),
    /// Any location may have changed.
    Clobber,
}

impl Heap<'_> {
    /// Runs an operation as if alone. A read of a `blind` cell gives any value.
    pub fn perform<World>(
        &mut self,
        state: &mut State<World>,
        memory: &mut Memory,
        blind: &CellSet,
        point: Point,
        operation: &Operation,
    ) -> Vec<Touch> {
        let mut touches = Vec::new();
        let made = || {
            self.machine
                .survey
                .typing
                .object_of(ObjectKind::Heap(point))
        };
        match (
            operation,
            matches!(operation, Operation::Allocate { .. })
                .then(made)
                .flatten(),
        ) {
            (
                &Operation::Load {
                    target,
                    ref address,
                    ty,
                    bits: None,
                },
                _,
            ) => {
                let address = self.machine.evaluate(state, address);
                let value = self.load(&mut state.path, memory, blind, address, ty, &mut touches);
                self.machine.assign(state, target, value);
            }
            (
                &Operation::Store {
                    ref address,
                    ref value,
                    ty,
                    bits: None,
                },
                _,
            ) => {
                let address = self.machine.evaluate(state, address);
                let value = self.machine.number(state, value);
                self.store(memory, address, ty, value, &mut touches);
            }
            (
                &Operation::Atomic {
                    ref address,
                    ty,
                    ref action,
                    ..
                },
                _,
            ) => {
                let address = self.machine.evaluate(state, address);
                let old = self.load(&mut state.path, memory, blind, address, ty, &mut touches);
                let (_, new) = self.exchange(state, operation, old);
                if *action != AtomicAction::Load {
                    self.store(memory, address, ty, new, &mut touches);
                }
            }
            (
                &Operation::Allocate {
                    target,
                    ref size,
                    zeroed,
                    may_fail,
                },
                Some(object),
            ) => {
                let (base, size) = (self.new_base(object), self.machine.number(state, size));
                touches = self.allocate(memory, object, base, size, zeroed);
                let terms = &mut self.machine.terms;
                let fails = if may_fail {
                    terms.fresh_bool("exhausted")
                } else {
                    Bool::FALSE
                };
                let null = terms.int(0);
                let pointer = terms.ite(fails, null, base);
                self.machine.assign(state, target, pointer);
            }
            _ => {
                let mut effects = Effects::default();
                effects.add(self.machine.survey.typing, point, operation);
                touches.extend(effects.reads.iter().map(|cell| Touch {
                    cell,
                    action: Action::Read(None),
                }));
                let exact = self.move_bytes(state, memory, blind, operation, &effects);
                touches.extend(exact.unwrap_or_else(|| self.clobber(memory, &effects.writes)));
                for target in operation.targets() {
                    self.machine.havoc(state, target);
                }
            }
        }
        touches
    }

    /// Sets the registers of an access that finds `old`. Gives whether it writes, and what it leaves.
    pub fn exchange<World>(
        &mut self,
        state: &mut State<World>,
        operation: &Operation,
        old: Int,
    ) -> (Bool, Int) {
        let machine = &mut self.machine;
        let (target, outcome) = match operation {
            Operation::Load { target, .. } => (Some(*target), (Bool::FALSE, old)),
            Operation::Store { value, .. } => (None, (Bool::TRUE, machine.number(state, value))),
            Operation::Atomic {
                target, ty, action, ..
            } => (
                *target,
                match action {
                    AtomicAction::Load => (Bool::FALSE, old),
                    AtomicAction::Store(value) | AtomicAction::Exchange(value) => {
                        (Bool::TRUE, machine.number(state, value))
                    }
                    AtomicAction::Fetch(operator, operand) => {
                        let operand = machine.number(state, operand);
                        let exact = machine.binary(&mut state.path, *operator, *ty, old, operand);
                        let signed = matches!(ty, Scalar::Integer { signed: true, .. });
                        (
                            Bool::TRUE,
                            if signed {
                                machine.wrap(exact, *ty)
                            } else {
                                exact
                            },
                        )
                    }
                    AtomicAction::CompareExchange(exchange) => {
                        let expected = machine.number(state, &exchange.expected);
                        let desired = machine.number(state, &exchange.desired);
                        let terms = &mut machine.terms;
                        let lucky = if exchange.weak {
                            terms.fresh_bool("not spurious")
                        } else {
                            Bool::TRUE
                        };
                        let found = terms.eq(old, expected);
                        let succeeds = terms.and(found, lucky);
                        let (flag, new) =
                            (terms.indicator(succeeds), terms.ite(succeeds, desired, old));
                        machine.assign(state, exchange.succeeded, flag);
                        (succeeds, new)
                    }
                },
            ),
            _ => unreachable!("only an access finds a value"),
        };
        if let Some(target) = target {
            machine.assign(state, target, old);
        }
        outcome
    }

    pub fn load(
        &mut self,
        path: &mut Path,
        memory: &Memory,
        blind: &CellSet,
        address: Value,
        ty: Scalar,
        touches: &mut Vec<Touch>,
    ) -> Int {
        let Some(spots) = self.locate(address, ty) else {
            let cells = self.cells(address.targets, ty).iter();
            touches.extend(cells.map(|cell| Touch {
                cell,
                action: Action::Read(None),
            }));
            return self.machine.arbitrary(path, ty, "loaded");
        };
        let mut loaded = None;
        for (condition, spot) in spots {
            let cell = spot.area.cell;
            touches.push(Touch {
                cell,
                action: Action::Read(Some(spot)),
            });
            let value = if blind.contains(cell) {
                self.machine.terms.fresh_int("loaded")
            } else {
                self.read(memory, spot)
            };
            loaded = Some(loaded.map_or(value, |other| {
                self.machine.terms.ite(condition, value, other)
            }));
        }
        let Some(value) = loaded else {
            path.assume(Bool::FALSE);
            return address.term;
        };
        if ty != Scalar::Pointer {
            path.assume(self.machine.in_range(value, ty));
        }
        value
    }

    pub fn store(
        &mut self,
        memory: &mut Memory,
        address: Value,
        ty: Scalar,
        value: Int,
        touches: &mut Vec<Touch>,
    ) {
        let Some(spots) = self.locate(address, ty) else {
            return touches.extend(self.clobber(memory, self.cells(address.targets, ty)));
        };
        let alone = spots.len() == 1;
        for (condition, spot) in spots {
            // The only other choice is null.
            let condition = if alone { Bool::TRUE } else { condition };
            let old = self.read(memory, spot);
            let new = self.machine.terms.ite(condition, value, old);
            self.write(memory, spot, new);
            touches.push(Touch {
                cell: spot.area.cell,
                action: Action::Write(condition, spot, value),
            });
        }
    }

    pub fn allocate(
        &mut self,
        memory: &mut Memory,
        object: ObjectId,
        base: Int,
        size: Int,
        zeroed: bool,
    ) -> Vec<Touch> {
        let typing = self.machine.survey.typing;
        let mut touches = Vec::new();
        for cell in typing.cells_in(typing.object(object).root) {
            touches.push(Touch {
                cell,
                action: Action::Allocate(base, size),
            });
            if zeroed {
                let zero = self.machine.terms.int(0);
                touches.push(self.fill(memory, Area { cell, base }, zero));
            }
        }
        touches
    }

    fn fill(&mut self, memory: &mut Memory, area: Area, value: Int) -> Touch {
        memory.put(area, Contents::uniform(&mut self.machine.terms, value));
        Touch {
            cell: area.cell,
            action: Action::Fill(area.base, value),
        }
    }

    fn clobber(&mut self, memory: &mut Memory, cells: &CellSet) -> Vec<Touch> {
        if !cells.is_empty() {
            self.forget(memory, cells);
        }
        cells
            .iter()
            .map(|cell| Touch {
                cell,
                action: Action::Clobber,
            })
            .collect()
    }

    /// A copy or a fill of a known range, location by location.
    fn move_bytes<World>(
        &mut self,
        state: &mut State<World>,
        memory: &mut Memory,
        blind: &CellSet,
        operation: &Operation,
        effects: &Effects,
    ) -> Option<Vec<Touch>> {
        let survey = self.machine.survey;
        let model = survey.program.types.model;
        let (Operation::Copy {
            to,
            from: source,
            size,
        }
        | Operation::Fill {
            to,
            byte: source,
            size,
        }) = operation
        else {
            return None;
        };
        let size = self.machine.number(state, size);
        let size = u64::try_from(self.machine.terms.as_constant(size)?).ok()?;
        let to = self.machine.number(state, to);
        let (object, base, start) = self.constant_place(to, &effects.writes)?;
        let end = start.checked_add(size)?;
        let (byte, origin) = match operation {
            Operation::Fill { .. } => {
                let byte = self.machine.number(state, source);
                (self.machine.terms.as_constant(byte)? as u8, None)
            }
            _ => (
                0,
                Some((self.machine.evaluate(state, source), memory.clone())),
            ),
        };
        let mut touches = Vec::new();
        for cell in effects
            .writes
            .iter()
            .filter(|&cell| survey.typing.cell(cell).object == object)
        {
            let (area, leaf) = (Area { cell, base }, survey.typing.cell(cell));
            let ty = survey.scalar(cell);
            let pattern = ty.map(|ty| {
                self.machine
                    .terms
                    .int(ty.wrap(i128::from_le_bytes([byte; 16]), model))
            });
            let whole = start <= leaf.offset
                && self
                    .extent(cell)
                    .is_some_and(|extent| leaf.offset + extent <= end);
            if let (Some(pattern), true, None) = (pattern, whole, &origin) {
                touches.push(self.fill(memory, area, pattern));
                continue;
            }
            let (Some(ty), Some(pattern), Some(offsets)) =
                (ty, pattern, survey.offsets(cell, MOST_SPREAD))
            else {
                touches.extend(self.clobber(memory, &CellSet::single(cell)));
                continue;
            };
            for at in offsets
                .into_iter()
                .filter(|&at| at < end && start < at + leaf.size)
            {
                let value = match &origin {
                    _ if at < start || end < at + leaf.size => None,
                    None => Some(pattern),
                    Some((from, before)) => {
                        self.copied(before, blind, *from, at - start, ty, &effects.reads)
                    }
                };
                let value = value.unwrap_or_else(|| self.machine.terms.fresh_int("copied"));
                let spot = Spot {
                    area,
                    offset: self.machine.terms.int((at - leaf.offset).into()),
                };
                self.write(memory, spot, value);
                touches.push(Touch {
                    cell,
                    action: Action::Write(Bool::TRUE, spot, value),
                });
            }
        }
        Some(touches)
    }

    fn constant_place(&mut self, address: Int, cells: &CellSet) -> Option<(ObjectId, Int, u64)> {
        let [(_, object, base, distance)] = self.bases(address, cells)?[..] else {
            return None;
        };
        Some((
            object,
            base,
            self.machine.terms.as_constant(distance)?.try_into().ok()?,
        ))
    }

    /// The value of a type that lies some bytes after an address.
    pub fn copied(
        &mut self,
        memory: &Memory,
        blind: &CellSet,
        from: Value,
        after: u64,
        ty: Scalar,
        cells: &CellSet,
    ) -> Option<Int> {
        let survey = self.machine.survey;
        let (object, base, start) = self.constant_place(from.term, cells)?;
        let at = i128::from(start) + i128::from(after);
        let cell = cells.iter().find(|&cell| {
            survey.typing.cell(cell).object == object && self.has_location(cell, at)
        })?;
        let offset = self
            .machine
            .terms
            .int(at - i128::from(survey.typing.cell(cell).offset));
        (survey.scalar(cell) == Some(ty) && !blind.contains(cell)).then(|| {
            self.read(
                memory,
                Spot {
                    area: Area { cell, base },
                    offset,
                },
            )
        })
    }
}
