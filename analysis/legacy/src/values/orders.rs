//! Snapshot orders: every write keeps them, so a value once seen bounds every later one.

use ghostlock_ir::{BinaryOperator, Place};
use ghostlock_logic::ghost::Order;
use ghostlock_logic::syntax::{Assertion, Prefix, Term};
use ghostlock_solver::{Bool, Int};

use super::claims::{ClaimId, RoleId};
use super::laws::constant;
use super::prover::{Prover, Runner};
use super::table::Variable;
use super::world::{Content, State};
use crate::symbolic::{Path, Survey};
use ghostlock_regions::CellId;

/// The most instances of orders over maps, and the most bits that a snapshot keeps.
const MOST_INSTANCES: usize = 1_500;
const SNAPSHOT_BITS: usize = 8;

/// A change by other threads, which keeps an order at every address and in every bit.
pub struct Drift {
    claim: ClaimId,
    order: Order,
    variable: Variable,
    contents: [Content; 2],
}

/// The order that a part of an `order` item names.
pub fn read(survey: &Survey, cell: CellId, part: &Assertion) -> Result<Order, String> {
    let unknown = || format!("`{part}` is not an order");
    let Assertion::Predicate(name, arguments) = part else {
        return Err(unknown());
    };
    let edge = |edge: &Term| match edge {
        Term::Apply(name, ends) if name == "edge" && ends.len() == 2 => {
            constant(&ends[0]).zip(constant(&ends[1]))
        }
        _ => None,
    };
    let order = match (name.as_str(), &arguments[..]) {
        ("increasing", []) => Some(Order::Increasing),
        ("decreasing", []) => Some(Order::Decreasing),
        ("set_once", []) => Some(Order::SetOnce(0)),
        ("set_once", [marker]) => constant(marker).map(Order::SetOnce),
        ("bits_grow", []) => Some(Order::BitsGrow(
            8 * survey.typing.cell(cell).size.min(8) as u32,
        )),
        ("states", edges) => edges
            .iter()
            .map(edge)
            .collect::<Option<_>>()
            .map(Order::States),
        _ => None,
    };
    order.ok_or_else(unknown)
}

/// How a spec names an order.
pub fn order_predicate(order: &Order) -> Assertion {
    let number = |value: i128| match Term::Number(value.unsigned_abs()) {
        size if value < 0 => Term::Prefix(Prefix::Negate, Box::new(size)),
        size => size,
    };
    let edge =
        |&(from, to): &(i128, i128)| Term::Apply("edge".into(), vec![number(from), number(to)]);
    let (name, arguments) = match order {
        Order::Increasing => ("increasing", Vec::new()),
        Order::Decreasing => ("decreasing", Vec::new()),
        Order::SetOnce(marker) => ("set_once", vec![number(*marker)]),
        Order::BitsGrow(_) => ("bits_grow", Vec::new()),
        Order::States(edges) => ("states", edges.iter().map(edge).collect()),
    };
    Assertion::Predicate(name.into(), arguments)
}

impl Prover<'_> {
    /// Whether a change from `old` to `new` is one step of an order.
    fn steps(&mut self, path: &mut Path, order: &Order, [old, new]: [Int; 2]) -> Bool {
        match order {
            Order::BitsGrow(_) => {
                let kept = self.machine.bitwise(path, BinaryOperator::And, old, new);
                self.machine.terms.eq(kept, old)
            }
            Order::States(edges) => {
                let terms = &mut self.machine.terms;
                let single =
                    |&edge: &(i128, i128)| Order::States(vec![edge]).allows(terms, old, new);
                let mut ways: Vec<Bool> = edges.iter().map(single).collect();
                ways.push(terms.eq(old, new));
                terms.any(ways)
            }
            _ => order.allows(&mut self.machine.terms, old, new),
        }
    }

    /// What a snapshot of `old` says of a later value.
    pub fn follows(&mut self, order: &Order, old: Int, new: Int) -> Bool {
        let Order::BitsGrow(width) = order else {
            return order.allows(&mut self.machine.terms, old, new);
        };
        let masks = (0..*width).map(|bit| 1 << bit);
        let tested: Vec<i128> = masks
            .filter(|mask| mask & self.machine.tested_bits != 0)
            .collect();
        let kept = tested.into_iter().take(SNAPSHOT_BITS).map(|mask| {
            let [was, is] = [old, new].map(|value| self.machine.masked(value, mask));
            self.machine.terms.le(was, is)
        });
        let kept: Vec<_> = kept.collect();
        self.machine.terms.all(kept)
    }

    fn is_accessed_by(&self, role: RoleId, cell: CellId) -> bool {
        let reach = &self.table.reach[role];
        reach.reads.contains(cell) || reach.writes.contains(cell)
    }

    /// Whether the first thread runs, and no other that uses a cell may be running.
    pub fn has_alone(&self, state: &State, cell: CellId) -> bool {
        let mut running = state.world.running.iter();
        self.runner == Runner::First && !running.any(|role| self.is_accessed_by(role, cell))
    }

    /// Whether the first thread may have a cell alone while this code runs. It then keeps neither
    /// the cell's orders nor its locks, and an invariant could make that matter here.
    pub fn is_bystander(&self, cell: CellId) -> bool {
        (self.accessed.as_ref()).is_some_and(|accessed| !accessed.contains(cell))
    }

    /// Whether a write belongs to the set-up or the tear-down of a cell that threads share.
    fn is_before_or_after_sharing(&self, state: &State, cell: CellId) -> bool {
        let mut spawned = self.claims.roles.ids().skip(1);
        self.has_alone(state, cell)
            && self.ordered_loops == 0
            && spawned.any(|role| self.is_accessed_by(role, cell))
    }

    /// Demands that a write keeps the orders of its cell, if another thread may have a snapshot.
    pub fn keep_orders(
        &mut self,
        state: &mut State,
        variable: Variable,
        address: Option<Int>,
        guard: Bool,
        change: [Int; 2],
        place: Place,
    ) {
        let tracked = self.table.cells[variable];
        let mut orders = self.claims.orders_of(tracked.cell).peekable();
        if orders.peek().is_none() || self.is_before_or_after_sharing(state, tracked.cell) {
            return;
        }
        if let Some(address) = address.filter(|_| !tracked.single) {
            for &(base, size) in &state.world.unpublished {
                let distance = self.machine.terms.sub(address, base);
                if self
                    .machine
                    .terms
                    .as_constant(distance)
                    .is_some_and(|far| (0..size.into()).contains(&far))
                {
                    return;
                }
            }
        }
        let fits = self.machine.in_range(change[0], tracked.ty);
        let premise = self.machine.terms.and(guard, fits);
        let goals: Vec<_> = orders
            .map(|(claim, order)| (claim, self.steps(&mut state.path, order, change)))
            .collect();
        for (claim, kept) in goals {
            let goal = self.machine.terms.implies(premise, kept);
            self.demand(claim, state, goal, place);
        }
    }

    /// Assumes that a cell has moved only along its orders.
    pub fn drift(&mut self, state: &mut State, variable: Variable, old: Content, new: Content) {
        let Some(tracked) = self.table.tracked(variable) else {
            return;
        };
        if self.is_bystander(tracked.cell) {
            return;
        }
        for (claim, order) in self.claims.orders_of(tracked.cell) {
            match (old, new) {
                _ if self.has_failed(claim) => {}
                (Content::Number(old), Content::Number(new))
                    if !matches!(order, Order::BitsGrow(_)) =>
                {
                    let follows = self.follows(order, old, new);
                    self.grant(claim, state, follows);
                }
                _ => self.drifts.push(Drift {
                    claim,
                    order: order.clone(),
                    variable,
                    contents: [old, new],
                }),
            }
        }
    }

    /// States the orders at the addresses and bits that are in use. The later content of a drift is
    /// otherwise unconstrained, so this excludes no path.
    pub fn instantiate_drifts(&mut self) {
        let mut left = MOST_INSTANCES;
        for drift in std::mem::take(&mut self.drifts) {
            let addresses = match drift.contents[0] {
                Content::Number(any) => vec![any],
                Content::Map(_) => self
                    .addresses
                    .get(&drift.variable)
                    .cloned()
                    .unwrap_or_default(),
            };
            for address in addresses.into_iter().take(left) {
                let [old, new] = drift
                    .contents
                    .map(|content| content.at(&mut self.machine.terms, address));
                let follows = self.follows(&drift.order, old, new);
                let axiom = self
                    .machine
                    .terms
                    .implies(self.selectors[drift.claim], follows);
                self.machine.axioms.push(axiom);
                left -= 1;
            }
        }
    }
}
