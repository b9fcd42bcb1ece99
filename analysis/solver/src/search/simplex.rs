//! The general simplex over exact rationals, with bounds that can be taken back.
//!
//! A slack column names a sum of leaf columns. It has a row only while it has a bound, so that the
//! constraints of other checks and other branches cost nothing.

use std::collections::BTreeSet;

use super::clauses::Literal;
use crate::linear::Linear;
use crate::number::Number;

/// Pivots in one repair after which Bland's rule takes over, to rule out cycles.
const GREEDY_PIVOTS: u32 = 50;
/// How many coefficients a pivot may rewrite for each further step that it is charged.
const COEFFICIENTS_PER_STEP: usize = 400;

/// A variable of the tableau.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Column(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Lower,
    Upper,
}

impl Side {
    fn opposite_if(self, flip: bool) -> Self {
        if (self == Self::Lower) == flip {
            Self::Upper
        } else {
            Self::Lower
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Bound {
    /// An integer.
    pub limit: Number,
    /// The true literal that says so.
    pub reason: Literal,
}

#[derive(Debug)]
enum Role {
    /// Its value is an integer within its bounds.
    Independent,
    /// It is this combination of independent columns.
    Basic(Linear<Column>),
    /// A slack column outside the tableau, whose stored value is stale.
    Detached,
}

#[derive(Debug)]
struct State {
    role: Role,
    value: Number,
    bounds: [Option<Bound>; 2],
    /// The sum of leaves that it stands for; a leaf stands for itself.
    definition: Linear<Column>,
    /// The basic columns whose rows mention it, and some that no longer do.
    users: Vec<Column>,
}

impl State {
    fn bound(&self, side: Side) -> Option<&Bound> {
        self.bounds[side as usize].as_ref()
    }

    fn violates(&self, side: Side) -> bool {
        self.bound(side)
            .is_some_and(|bound| beyond(side, &self.value, &bound.limit))
    }
}

fn beyond(side: Side, value: &Number, limit: &Number) -> bool {
    match side {
        Side::Lower => value < limit,
        Side::Upper => value > limit,
    }
}

#[derive(Debug, Default)]
pub(super) struct Simplex {
    columns: Vec<State>,
    /// Includes every basic column that is out of bounds.
    suspects: BTreeSet<Column>,
    /// Replaced bounds, each with the place on the trail of the literal that replaced it.
    history: Vec<(usize, Column, Side, Option<Bound>)>,
}

impl Simplex {
    /// A new unconstrained column. Leaves start apart, as equal values cost congruence lemmas.
    pub fn leaf(&mut self) -> Column {
        let column = Column(self.columns.len());
        self.push(
            Role::Independent,
            (column.0 as i128).into(),
            Linear::single(column),
        )
    }

    pub fn slack(&mut self, definition: Linear<Column>) -> Column {
        self.push(Role::Detached, Number::ZERO, definition)
    }

    fn push(&mut self, role: Role, value: Number, definition: Linear<Column>) -> Column {
        self.columns.push(State {
            role,
            value,
            bounds: [None, None],
            definition,
            users: Vec::new(),
        });
        Column(self.columns.len() - 1)
    }

    pub fn definition(&self, column: Column) -> &Linear<Column> {
        &self.columns[column.0].definition
    }

    pub fn row(&self, column: Column) -> Option<&Linear<Column>> {
        match &self.columns[column.0].role {
            Role::Basic(row) => Some(row),
            Role::Independent | Role::Detached => None,
        }
    }

    pub fn value(&self, column: Column) -> Number {
        let state = &self.columns[column.0];
        match state.role {
            Role::Detached => state.definition.evaluate(|leaf| self.value(leaf)),
            Role::Independent | Role::Basic(_) => state.value.clone(),
        }
    }

    /// Adds a bound for the literal at `position` on the trail. The error is a conflict clause.
    pub fn restrict(
        &mut self,
        column: Column,
        side: Side,
        bound: Bound,
        position: usize,
    ) -> Result<(), Vec<Literal>> {
        let state = &self.columns[column.0];
        if state
            .bound(side)
            .is_some_and(|old| !beyond(side, &old.limit, &bound.limit))
        {
            return Ok(());
        }
        if let Some(other) = state.bound(side.opposite_if(true))
            && beyond(side, &other.limit, &bound.limit)
        {
            return Err(vec![!other.reason, !bound.reason]);
        }
        if matches!(state.role, Role::Detached) {
            self.attach(column);
        }
        let limit = bound.limit.clone();
        let state = &mut self.columns[column.0];
        self.history.push((
            position,
            column,
            side,
            state.bounds[side as usize].replace(bound),
        ));
        if state.violates(side) {
            if matches!(state.role, Role::Independent) {
                self.shift(column, &(&limit - &self.value(column)));
            } else {
                self.suspects.insert(column);
            }
        }
        Ok(())
    }

    /// Takes back the bounds of the literals that are beyond a trail of this length.
    pub fn retract(&mut self, length: usize) {
        while let Some((_, column, side, old)) = self.history.pop_if(|entry| entry.0 >= length) {
            self.columns[column.0].bounds[side as usize] = old;
        }
    }

    /// Pivots until every bound holds, or until `steps` reaches `budget`. The error is a conflict
    /// clause.
    pub fn repair(&mut self, steps: &mut u64, budget: u64) -> Result<(), Vec<Literal>> {
        let mut pivots = 0;
        while let Some(&basic) = self.suspects.first() {
            let state = &self.columns[basic.0];
            let side = [Side::Lower, Side::Upper]
                .into_iter()
                .find(|&side| state.violates(side));
            let (Some(side), Role::Basic(row)) = (side, &state.role) else {
                self.suspects.remove(&basic);
                continue;
            };
            if *steps >= budget {
                break;
            }
            let violated = state.bound(side).expect("only a bound can be violated");
            let obstacle = |(column, factor): &(Column, Number)| {
                let state = &self.columns[column.0];
                let bound = state.bound(side.opposite_if(!factor.is_negative()));
                bound.filter(|bound| bound.limit == state.value)
            };
            let mut free = row.0.iter().filter(|entry| obstacle(entry).is_none());
            let entering = if pivots < GREEDY_PIVOTS {
                // A unit factor keeps the values whole, and a short column keeps the rows short.
                free.min_by_key(|(column, factor)| {
                    (!factor.abs().is_one(), self.columns[column.0].users.len())
                })
            } else {
                free.next()
            };
            let Some((entering, factor)) = entering.cloned() else {
                let reasons = row.0.iter().filter_map(obstacle).chain([violated]);
                return Err(reasons.map(|bound| !bound.reason).collect());
            };
            self.shift(entering, &(&(&violated.limit - &state.value) / &factor));
            let rewritten = self.pivot(basic, entering, &factor);
            pivots += 1;
            *steps += 1 + (rewritten / COEFFICIENTS_PER_STEP) as u64;
        }
        Ok(())
    }

    fn attach(&mut self, slack: Column) {
        let mut row = Linear::default();
        for (leaf, factor) in &self.definition(slack).0 {
            row = row.plus_multiple(factor, self.row(*leaf).unwrap_or(self.definition(*leaf)));
        }
        self.columns[slack.0].value = self.value(slack);
        self.set_row(slack, row);
    }

    fn set_row(&mut self, basic: Column, row: Linear<Column>) {
        for column in row.keys() {
            self.columns[column.0].users.push(basic);
        }
        self.columns[basic.0].role = Role::Basic(row);
    }

    /// Moves an independent column, and leaves its list of users exact.
    fn shift(&mut self, column: Column, distance: &Number) {
        let mut users = std::mem::take(&mut self.columns[column.0].users);
        users.sort_unstable();
        users.dedup();
        users.retain(|&user| {
            let Some(factor) = self.row(user).and_then(|row| row.coefficient(column)) else {
                return false;
            };
            let change = factor * distance;
            let state = &mut self.columns[user.0];
            if state.bounds.iter().all(Option::is_none) && state.definition.0.len() > 1 {
                state.role = Role::Detached;
                return false;
            }
            state.value = &state.value + &change;
            if state.violates(Side::Lower) || state.violates(Side::Upper) {
                self.suspects.insert(user);
            }
            true
        });
        let state = &mut self.columns[column.0];
        state.value = &state.value + distance;
        state.users = users;
    }

    /// Swaps the roles of two columns, just after `entering` was shifted. Gives the number of
    /// coefficients that it rewrote.
    fn pivot(&mut self, leaving: Column, entering: Column, factor: &Number) -> usize {
        let Role::Basic(row) =
            std::mem::replace(&mut self.columns[leaving.0].role, Role::Independent)
        else {
            unreachable!("only a basic column is repaired");
        };
        // This combination is zero, and has -1 for `entering`.
        let zero = row
            .plus_multiple(&Number::MINUS_ONE, &Linear::single(leaving))
            .scaled(&(&Number::MINUS_ONE / factor));
        let mut rewritten = 0;
        for user in std::mem::take(&mut self.columns[entering.0].users) {
            let Some(old) = self.row(user) else { continue };
            let Some(multiple) = old.coefficient(entering) else {
                continue;
            };
            let new = old.plus_multiple(multiple, &zero);
            let gained: Vec<Column> = zero
                .keys()
                .filter(|&key| old.coefficient(key).is_none())
                .collect();
            for column in gained {
                self.columns[column.0].users.push(user);
            }
            rewritten += new.0.len();
            self.columns[user.0].role = Role::Basic(new);
        }
        self.set_row(
            entering,
            zero.plus_multiple(&Number::ONE, &Linear::single(entering)),
        );
        self.suspects.insert(entering);
        rewritten
    }
}
