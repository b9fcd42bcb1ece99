//! Calls whose callee and arguments are read from one object, as in `job->run(job->context)`.
//!
//! At run time the receiver is one address. So a function that is found from one of its targets
//! gets only the arguments that are found from that same target.

use ghostlock_ir::{BlockId, Expression, Id, LocalId, Operation, Point, define_id};
use ghostlock_ir::{Function, IdVec};
use hashbrown::HashMap;

use super::expression::{Domain, Scope, carries_pointer};
use super::{ObjectKind, Step, Window};

/// A longer way from a register is taken to start afresh.
const MOST_HOPS: usize = 12;

/// One move on the way from a pointer to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hop {
    /// Arithmetic.
    Step(Step),
    /// Reading the pointer in a window.
    Load(Window),
}

/// The way from a pointer to another.
pub type Route = Box<[Hop]>;

/// What one call reads from its receiver.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dispatch {
    /// The way from the receiver to the callee.
    pub callee: Route,
    /// The position of each argument that is found from the receiver, and the way to it.
    pub arguments: Vec<(u32, Route)>,
}

/// A [`Dispatch`], with the way to its receiver from some value that a register has had.
pub(super) struct Site {
    pub(super) register: LocalId,
    pub(super) receiver: Route,
    pub(super) dispatch: Dispatch,
}

define_id! {
    /// One run-time value of one call. Unlike a register's, it never changes.
    ValueId;
}

/// How a value came about.
#[derive(Clone, Copy)]
enum Origin {
    /// It was in a register.
    Register(LocalId),
    /// From another value.
    Hop(ValueId, Hop),
}

/// The values that registers are known to hold.
type Known = HashMap<LocalId, ValueId>;

struct Lineage<'p> {
    scope: Scope<'p>,
    origins: IdVec<ValueId, Origin>,
    known: Known,
}

impl Domain for Lineage<'_> {
    type Value = Option<ValueId>;
    const NOWHERE: Self::Value = None;

    fn object(&mut self, _: ObjectKind) -> Self::Value {
        None
    }

    fn register(&mut self, register: LocalId) -> Self::Value {
        let known = self.known.entry(register);
        Some(*known.or_insert_with(|| self.origins.push(Origin::Register(register))))
    }

    fn step(&mut self, value: Self::Value, step: Step) -> Self::Value {
        self.hop(value?, Hop::Step(step))
    }

    fn either(&mut self, _: Self::Value, _: Self::Value) -> Self::Value {
        None
    }
}

/// The calls and spawns of a function that have a receiver.
pub(super) fn sites(scope: Scope) -> HashMap<Point, Site> {
    let mut found = HashMap::new();
    let mut statements = scope.program.statements(scope.function);
    if !statements.any(|(_, statement)| indirect(&statement.operation).is_some()) {
        return found;
    }
    let body = &scope.program.functions[scope.function];
    let mut lineage = Lineage {
        scope,
        origins: IdVec::default(),
        known: Known::new(),
    };
    let mut entering = on_entry(body);
    for (block, contents) in body.blocks.iter() {
        lineage.known = entering[block].take().unwrap_or_default();
        for (index, statement) in (0..).zip(&contents.statements) {
            if let Some((callee, arguments)) = indirect(&statement.operation)
                && let Some(site) = lineage.site(callee, arguments)
            {
                let function = scope.function;
                found.insert(
                    Point {
                        function,
                        block,
                        index,
                    },
                    site,
                );
            }
            lineage.execute(&statement.operation);
        }
        for next in contents.terminator.successors() {
            let known = entering[next].get_or_insert_with(|| lineage.known.clone());
            known.retain(|register, value| lineage.known.get(register) == Some(value));
        }
    }
    found
}

/// Nothing is known where the function starts, or where an edge leads back to.
fn on_entry(body: &Function) -> IdVec<BlockId, Option<Known>> {
    let mut entering = IdVec::from(vec![None; body.blocks.len()]);
    entering[Function::ENTRY] = Some(Known::new());
    for (block, contents) in body.blocks.iter() {
        let successors = contents.terminator.successors().into_iter();
        for earlier in successors.filter(|next| next.index() <= block.index()) {
            entering[earlier] = Some(Known::new());
        }
    }
    entering
}

/// The callee and arguments of a call or spawn through a pointer.
fn indirect(operation: &Operation) -> Option<(&Expression, &[Expression])> {
    let (callee, arguments) = match operation {
        Operation::Call {
            callee, arguments, ..
        } => (callee, &arguments[..]),
        Operation::Spawn {
            entry, argument, ..
        } => (entry, std::slice::from_ref(argument)),
        _ => return None,
    };
    (!matches!(callee, Expression::Function(_))).then_some((callee, arguments))
}

impl Lineage<'_> {
    fn value(&mut self, expression: &Expression) -> Option<ValueId> {
        self.scope.value(expression, self)
    }

    fn hop(&mut self, from: ValueId, hop: Hop) -> Option<ValueId> {
        let is_near = self.ancestors(from).nth(MOST_HOPS).is_none();
        is_near.then(|| self.origins.push(Origin::Hop(from, hop)))
    }

    fn execute(&mut self, operation: &Operation) {
        let types = &self.scope.program.types;
        let assigned = match operation {
            Operation::Assign { target, value } => Some(*target).zip(self.value(value)),
            Operation::Load {
                target,
                address,
                ty,
                bits: None,
            } if carries_pointer(types, *ty) => {
                let load = Hop::Load(Window::first(ty.size(types.model)));
                let address = self.value(address);
                Some(*target).zip(address.and_then(|address| self.hop(address, load)))
            }
            // Control also comes back here from later statements.
            Operation::SetJump { .. } => return self.known.clear(),
            _ => None,
        };
        for target in operation.targets() {
            self.known.remove(&target);
        }
        self.known
            .extend(assigned.filter(|pair| self.scope.is_carrier(pair.0)));
    }

    /// A value, then those that it came from.
    fn ancestors(&self, value: ValueId) -> impl Iterator<Item = ValueId> + '_ {
        std::iter::successors(Some(value), |&value| match self.origins[value] {
            Origin::Hop(from, _) => Some(from),
            Origin::Register(_) => None,
        })
    }

    /// The way from a value to another, if that came from it.
    fn route(&self, from: ValueId, to: ValueId) -> Option<Route> {
        let length = self.ancestors(to).position(|value| value == from)?;
        let hops = self
            .ancestors(to)
            .take(length)
            .filter_map(|value| match self.origins[value] {
                Origin::Hop(_, hop) => Some(hop),
                Origin::Register(_) => None,
            });
        let mut route: Route = hops.collect();
        route.reverse();
        Some(route)
    }

    /// The receiver is the last value on the way to the callee that leads to an argument too.
    fn site(&mut self, callee: &Expression, arguments: &[Expression]) -> Option<Site> {
        let callee = self.value(callee)?;
        let values = (0..).zip(arguments);
        let values: Vec<(u32, ValueId)> = values
            .filter_map(|(position, argument)| Some((position, self.value(argument)?)))
            .collect();
        let leads_to_argument = |&receiver: &ValueId| {
            let mut before = values.iter().flat_map(|value| self.ancestors(value.1));
            before.any(|value| value == receiver)
        };
        let receiver = self.ancestors(callee).find(leads_to_argument)?;
        let first = self.ancestors(receiver).last()?;
        let Origin::Register(register) = self.origins[first] else {
            return None;
        };
        let routes = values.iter();
        let routes =
            routes.filter_map(|&(position, value)| Some((position, self.route(receiver, value)?)));
        Some(Site {
            register,
            receiver: self.route(first, receiver)?,
            dispatch: Dispatch {
                callee: self.route(receiver, callee)?,
                arguments: routes.collect(),
            },
        })
    }
}
