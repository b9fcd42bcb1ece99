//! Checks a typing against the flows of every function that may run.

use ghostlock_ir::{FunctionId, IdVec, LocalId, Place, Program};
use ghostlock_logic::syntax::Spec;
use rayon::prelude::*;

use super::contents::Contents;
use super::items::read_memory;
use super::space::Memo;
use super::{
    AddressSet, CellsId, Dispatch, Flow, Flows, Holder, Hop, Operand, Slot, Space, TargetsId,
    Typing, UnknownCall, Window,
};

/// A flow of pointers that the spec does not allow for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Violation {
    /// Where the pointer flows.
    pub place: Place,
    /// One sentence for the user.
    pub message: String,
}

/// Reads the typing in a spec, and checks it against every statement that may run.
///
/// # Errors
/// If a pointer may flow where the spec does not say so. The list is sorted and not empty.
pub fn validate<'p>(program: &'p Program, spec: &Spec) -> Result<Typing<'p>, Vec<Violation>> {
    let space = Space::new(read_memory(program, spec));
    let contents = Contents::read(&space, spec);
    let validator = Validator {
        space: &space,
        contents: &contents,
        stores: Memo::default(),
        pools: Memo::default(),
    };
    let mut registers = IdVec::from(vec![None; program.functions.len()]);
    let (mut violations, mut shared) = (Vec::new(), Vec::new());
    let mut pending = vec![program.start];
    while !pending.is_empty() {
        let check = |function| (function, validator.function(function));
        let outcomes: Vec<_> = match pending[..] {
            [only] => vec![check(only)],
            _ => pending.par_iter().copied().map(check).collect(),
        };
        pending.clear();
        for (function, outcome) in outcomes {
            registers[function] = Some(outcome.registers);
            violations.extend(outcome.violations);
            shared.extend(outcome.shared);
            pending.extend(outcome.callees);
        }
        pending.sort_unstable();
        pending.dedup();
        pending.retain(|&function| registers[function].is_none());
    }
    if violations.is_empty() {
        return Ok(Typing::new(space, contents, registers, shared));
    }
    violations.sort();
    violations.dedup();
    Err(violations)
}

/// A holder, and the positions that flow to it but that it is not claimed to point to.
type Missing = Option<(Holder, TargetsId)>;

struct Validator<'a, 'p> {
    space: &'a Space<'p>,
    contents: &'a Contents,
    stores: Memo<(CellsId, TargetsId), Missing>,
    pools: Memo<TargetsId, Missing>,
}

/// What checking one function finds.
#[derive(Default)]
struct Outcome {
    registers: IdVec<LocalId, TargetsId>,
    callees: Vec<FunctionId>,
    shared: Vec<TargetsId>,
    violations: Vec<Violation>,
}

/// Where the slots of a function point.
struct Slots(IdVec<Slot, TargetsId>);

impl Slots {
    fn of(&self, operand: Operand) -> TargetsId {
        match operand {
            Operand::Fixed(targets) => targets,
            Operand::Slot(slot) => self.0[slot],
        }
    }
}

impl Validator<'_, '_> {
    fn function(&self, function: FunctionId) -> Outcome {
        let flows = self.space.flows(function);
        let slots = self.solve(&flows);
        let registers = flows.registers.values().iter();
        let mut outcome = Outcome {
            registers: registers
                .map(|slot| slot.map(|slot| slots.0[slot]).unwrap_or_default())
                .collect(),
            ..Outcome::default()
        };
        for (flow, place) in &flows.flows {
            if let Some(missing) = self.check(flow, &slots, &mut outcome) {
                outcome.violations.push(self.violation(*place, missing));
            }
        }
        outcome
    }

    /// The least sets for the slots of a function, given what the holders are claimed to point to.
    fn solve(&self, flows: &Flows) -> Slots {
        let count = flows.slots as usize;
        let mut slots = Slots(vec![TargetsId::EMPTY; count].into());
        // A flow is evaluated again only if a slot that it reads has grown since.
        let mut grown_at: IdVec<Slot, usize> = vec![0; count].into();
        let mut handled = vec![TargetsId::EMPTY; flows.flows.len()];
        let mut clock = 0;
        let mut last_growth = 0;
        loop {
            for ((flow, _), handled) in flows.flows.iter().zip(&mut handled) {
                clock += 1;
                if clock > last_growth + flows.flows.len() {
                    return slots;
                }
                let is_stale = |operand| match operand {
                    Operand::Slot(slot) => grown_at[slot] + flows.flows.len() >= clock,
                    Operand::Fixed(_) => false,
                };
                if clock > flows.flows.len() && !inputs(flow).into_iter().flatten().any(is_stale) {
                    continue;
                }
                for (slot, targets) in self.outputs(flow, &slots, handled).into_iter().flatten() {
                    let grown = self.space.union(slots.0[slot], targets);
                    if grown != slots.0[slot] {
                        (slots.0[slot], grown_at[slot], last_growth) = (grown, clock, clock);
                    }
                }
            }
            if flows.flows.is_empty() {
                return slots;
            }
        }
    }

    /// What a flow adds to slots. A step or a load skips the positions that it has `handled` before.
    fn outputs(
        &self,
        flow: &Flow,
        slots: &Slots,
        handled: &mut TargetsId,
    ) -> [Option<(Slot, TargetsId)>; 2] {
        let (space, contents) = (self.space, self.contents);
        let mut new = |all| space.difference(all, std::mem::replace(handled, all));
        let output = match *flow {
            Flow::Move { to, from } => Some((to, slots.of(from))),
            Flow::Step { to, from, step } => Some((to, space.after(new(slots.0[from]), step))),
            Flow::Load {
                to,
                address,
                window,
            } => Some((to, contents.load(space, new(slots.of(address)), window))),
            Flow::Read { to, holder } => Some((to, contents.of(holder))),
            Flow::Call { callee, result, .. } => {
                result.map(|to| (to, contents.results(space, slots.of(callee))))
            }
            Flow::Unknown(ref call) if self.runs(call, slots) => {
                let arguments = slots.of(call.arguments);
                let (loose, pool) = (slots.0[call.loose], slots.0[call.pool]);
                let gained = space.union(arguments, contents.results(space, pool));
                // The result waits for the whole pool, since each smaller one would be wasted work.
                let result = call.result.filter(|_| {
                    let loaded = contents.load(space, pool, Window::Pointee);
                    [gained, loose, loaded]
                        .iter()
                        .all(|&more| space.difference(more, pool) == TargetsId::EMPTY)
                });
                let result =
                    result.map(|(to, ty)| (to, space.returned(ty, arguments, loose, pool)));
                return [Some((call.loose, gained)), result];
            }
            _ => None,
        };
        [output, None]
    }

    fn runs(&self, call: &UnknownCall, slots: &Slots) -> bool {
        call.callee
            .is_none_or(|callee| self.space.may_call_outside(slots.of(callee)))
    }

    /// Checks what a flow adds to holders, and notes what it calls and shares.
    fn check(&self, flow: &Flow, slots: &Slots, outcome: &mut Outcome) -> Missing {
        let space = self.space;
        match *flow {
            Flow::Store {
                address,
                window,
                value,
            } if slots.of(value) != TargetsId::EMPTY => {
                let (cells, value) = (space.covered(slots.of(address), window), slots.of(value));
                self.stores.get((cells, value), || {
                    let cells = space.cell_set(cells).iter();
                    let mut written =
                        cells.filter(|&cell| !space.is_literal(space.cell(cell).object));
                    written.find_map(|cell| self.missing(Holder::Cell(cell), value))
                })
            }
            Flow::Write { holder, value } => self.missing(holder, slots.of(value)),
            Flow::Call {
                callee,
                ref arguments,
                ..
            } => {
                outcome.callees.extend(space.functions(slots.of(callee)));
                space.functions(slots.of(callee)).find_map(|callee| {
                    let taken = 0..space.program().functions[callee].parameters.len() as u32;
                    taken.zip(arguments).find_map(|(position, &argument)| {
                        self.missing(Holder::Parameter(callee, position), slots.of(argument))
                    })
                })
            }
            Flow::Dispatch {
                receiver,
                ref routes,
            } => {
                let receivers = slots.of(receiver);
                // What is allowed for all receivers at once is allowed for each.
                self.dispatch(receivers, routes)?;
                let mut each = space.addresses(receivers).iter();
                each.find_map(|one| self.dispatch(space.intern(AddressSet::single(one)), routes))
            }
            Flow::Share { value } => {
                outcome.shared.push(slots.of(value));
                None
            }
            Flow::Unknown(ref call) => {
                let (loose, pool) = (slots.0[call.loose], slots.0[call.pool]);
                let typed = self.pools.get(pool, || {
                    outcome.callees.extend(space.functions(pool));
                    let mut effects = space.effects(pool).into_iter();
                    effects.find_map(|(holder, targets)| self.missing(holder, targets))
                });
                let mut untyped = space.untyped_parameters(pool).into_iter();
                typed.or_else(|| untyped.find_map(|parameter| self.missing(parameter, loose)))
            }
            _ => None,
        }
    }

    /// Checks that the functions which are found from some receivers take the arguments that are.
    fn dispatch(&self, receivers: TargetsId, routes: &Dispatch) -> Missing {
        let space = self.space;
        let follow = |route: &[Hop]| {
            route.iter().fold(receivers, |targets, hop| match *hop {
                Hop::Step(step) => space.after(targets, step),
                Hop::Load(window) => self.contents.load(space, targets, window),
            })
        };
        routes.arguments.iter().find_map(|&(position, ref route)| {
            let argument = follow(route);
            let mut callees = space.functions(follow(&routes.callee)).filter(|&callee| {
                (position as usize) < space.program().functions[callee].parameters.len()
            });
            callees.find_map(|callee| self.missing(Holder::Parameter(callee, position), argument))
        })
    }

    fn missing(&self, holder: Holder, targets: TargetsId) -> Missing {
        let missing = self.space.difference(targets, self.contents.of(holder));
        (missing != TargetsId::EMPTY).then_some((holder, missing))
    }

    fn violation(&self, place: Place, (holder, missing): (Holder, TargetsId)) -> Violation {
        let addresses = self.space.addresses(missing);
        let example = addresses
            .first()
            .map(|address| self.space.write_address(address));
        let others = match addresses.len() - 1 {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        let message = format!(
            "`{}` may point to `{}`{others}, which no `pointer` item allows",
            self.space.write_holder(holder),
            example.map(|term| term.to_string()).unwrap_or_default(),
        );
        Violation { place, message }
    }
}

/// The operands that the outputs of a flow depend on.
fn inputs(flow: &Flow) -> [Option<Operand>; 4] {
    let only = match *flow {
        Flow::Move { from: only, .. }
        | Flow::Load { address: only, .. }
        | Flow::Call { callee: only, .. } => Some(only),
        Flow::Step { from, .. } => Some(Operand::Slot(from)),
        Flow::Unknown(ref call) => {
            return [
                call.callee,
                Some(call.arguments),
                Some(Operand::Slot(call.loose)),
                Some(Operand::Slot(call.pool)),
            ];
        }
        _ => None,
    };
    [only, None, None, None]
}
