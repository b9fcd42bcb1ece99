//! Conflict-driven clause learning. The caller chooses the decisions, and may add variables and
//! clauses at any time.

use std::cmp::Reverse;
use std::ops::{Not, Range};

use super::activity::Activity;

/// A propositional variable or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Literal(u32);

impl Literal {
    pub const TRUE: Self = Self(0);

    pub fn of(variable: usize) -> Self {
        Self((variable as u32) << 1)
    }

    pub fn variable(self) -> usize {
        self.0 as usize >> 1
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl Not for Literal {
    type Output = Self;
    fn not(self) -> Self {
        self.negated_if(true)
    }
}

/// A clause, as its place in the arena. Its first two literals are watched.
#[derive(Clone, Copy, Debug, Default)]
struct Clause {
    start: u32,
    end: u32,
}

impl Clause {
    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Debug)]
struct Watch {
    clause: Clause,
    /// Another literal of the clause: while it is true, the clause needs no visit.
    blocker: Literal,
}

#[derive(Clone, Copy, Debug, Default)]
struct Variable {
    value: Option<bool>,
    last_value: bool,
    seen: bool,
    level: usize,
    reason: Option<Clause>,
}

#[derive(Debug, Default)]
pub(super) struct Clauses {
    arena: Vec<Literal>,
    watches: Vec<Vec<Watch>>,
    variables: Vec<Variable>,
    pub trail: Vec<Literal>,
    /// Where each decision level starts on the trail.
    levels: Vec<usize>,
    propagated: usize,
    /// The lowest level and shortest trail since the caller last took this.
    pub retreat: Option<(usize, usize)>,
    /// The clauses contradict each other.
    pub refuted: bool,
    pub learned: usize,
    pub activity: Activity,
}

impl Clauses {
    pub fn fresh(&mut self) -> Literal {
        self.variables.push(Variable::default());
        self.watches.extend([Vec::new(), Vec::new()]);
        Literal::of(self.variables.len() - 1)
    }

    pub fn value(&self, literal: Literal) -> Option<bool> {
        self.variables[literal.variable()]
            .value
            .map(|value| value != literal.is_negated())
    }

    pub fn last_value(&self, literal: Literal) -> bool {
        self.variables[literal.variable()].last_value != literal.is_negated()
    }

    pub fn level(&self) -> usize {
        self.levels.len()
    }

    fn level_of(&self, literal: Literal) -> usize {
        self.variables[literal.variable()].level
    }

    /// Opens a level, which stays empty if the literal is true already.
    pub fn decide(&mut self, literal: Literal) {
        self.levels.push(self.trail.len());
        if self.value(literal).is_none() {
            self.assign(literal, None);
        }
    }

    /// The unassigned variable that recent conflicts used most.
    pub fn most_active(&mut self) -> Option<Literal> {
        std::iter::from_fn(|| self.activity.pop())
            .find(|&variable| self.variables[variable].value.is_none())
            .map(Literal::of)
    }

    fn assign(&mut self, literal: Literal, reason: Option<Clause>) {
        let value = !literal.is_negated();
        self.variables[literal.variable()] = Variable {
            value: Some(value),
            last_value: value,
            seen: false,
            level: self.level(),
            reason,
        };
        self.trail.push(literal);
    }

    pub fn backtrack(&mut self, level: usize) {
        let Some(&length) = self.levels.get(level) else {
            return;
        };
        for literal in self.trail.drain(length..) {
            self.variables[literal.variable()].value = None;
            self.activity.release(literal.variable());
        }
        self.levels.truncate(level);
        self.propagated = self.propagated.min(length);
        self.retreat = Some(
            self.retreat
                .map_or((level, length), |old| old.min((level, length))),
        );
    }

    /// Adds a clause, and backtracks if it is false or has one literal.
    pub fn add(&mut self, mut literals: Vec<Literal>) {
        literals.sort_unstable();
        literals.dedup();
        let settled =
            |literal, value| self.value(literal) == Some(value) && self.level_of(literal) == 0;
        if literals.windows(2).any(|pair| pair[0] == !pair[1])
            || literals.iter().any(|&literal| settled(literal, true))
        {
            return;
        }
        literals.retain(|&literal| !settled(literal, false));
        literals.sort_by_key(|&literal| match self.value(literal) {
            Some(false) => Reverse(self.level_of(literal)),
            _ => Reverse(usize::MAX),
        });
        match literals[..] {
            [] => self.refuted = true,
            [only] => {
                self.backtrack(0);
                self.assign(only, None);
            }
            [first, second, ..] => {
                if self.value(first) == Some(false) {
                    self.backtrack(self.level_of(first) - 1);
                }
                let clause = self.attach(&literals);
                if self.value(first).is_none() && self.value(second) == Some(false) {
                    self.assign(first, Some(clause));
                }
            }
        }
    }

    fn attach(&mut self, literals: &[Literal]) -> Clause {
        let start = self.arena.len() as u32;
        self.arena.extend(literals);
        let clause = Clause {
            start,
            end: self.arena.len() as u32,
        };
        self.watches[literals[0].0 as usize].push(Watch {
            clause,
            blocker: literals[1],
        });
        self.watches[literals[1].0 as usize].push(Watch {
            clause,
            blocker: literals[0],
        });
        clause
    }

    /// Assigns what the clauses force. The error is a clause whose literals are all false.
    pub fn propagate(&mut self) -> Result<(), Vec<Literal>> {
        while let Some(&assigned) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let falsified = !assigned;
            let mut watches = std::mem::take(&mut self.watches[falsified.0 as usize]);
            let mut conflict = None;
            watches.retain_mut(|watch| {
                conflict.is_some()
                    || self.value(watch.blocker) == Some(true)
                    || self.visit(watch, falsified, &mut conflict)
            });
            self.watches[falsified.0 as usize] = watches;
            if let Some(clause) = conflict {
                return Err(self.arena[clause.range()].to_vec());
            }
        }
        Ok(())
    }

    /// Visits a clause whose watched literal became false, and says whether it keeps that watch.
    fn visit(
        &mut self,
        watch: &mut Watch,
        falsified: Literal,
        conflict: &mut Option<Clause>,
    ) -> bool {
        let Range { start, end } = watch.clause.range();
        if self.arena[start] == falsified {
            self.arena.swap(start, start + 1);
        }
        let other = self.arena[start];
        watch.blocker = other;
        if self.value(other) == Some(true) {
            return true;
        }
        if let Some(at) = (start + 2..end).find(|&at| self.value(self.arena[at]) != Some(false)) {
            self.arena.swap(start + 1, at);
            self.watches[self.arena[start + 1].0 as usize].push(*watch);
            return false;
        }
        match self.value(other) {
            None => self.assign(other, Some(watch.clause)),
            Some(_) => *conflict = Some(watch.clause),
        }
        true
    }

    /// Learns from a valid clause whose literals are all false, and jumps back.
    pub fn learn(&mut self, conflict: Vec<Literal>) {
        let level = conflict
            .iter()
            .map(|&literal| self.level_of(literal))
            .max()
            .unwrap_or(0);
        if level == 0 {
            self.refuted = true;
            return;
        }
        self.backtrack(level);
        let (asserting, lower) = self.first_unique_implication(conflict);
        let mut clause = vec![asserting];
        clause.extend(lower.iter().filter(|&&literal| !self.is_redundant(literal)));
        for literal in lower {
            self.variables[literal.variable()].seen = false;
        }
        clause.sort_by_key(|&literal| Reverse(self.level_of(literal)));
        self.backtrack(clause.get(1).map_or(0, |&literal| self.level_of(literal)));
        let reason = (clause.len() > 1).then(|| self.attach(&clause));
        self.assign(asserting, reason);
        self.learned += 1;
        self.activity.decay();
    }

    /// Resolves until one literal of the current level is left. The others stay marked as seen.
    fn first_unique_implication(&mut self, mut clause: Vec<Literal>) -> (Literal, Vec<Literal>) {
        let mut lower = Vec::new();
        let mut open = 0;
        let mut position = self.trail.len();
        loop {
            for literal in clause.drain(..) {
                let variable = &mut self.variables[literal.variable()];
                if variable.seen || variable.level == 0 {
                    continue;
                }
                variable.seen = true;
                self.activity.bump(literal.variable());
                if variable.level == self.levels.len() {
                    open += 1;
                } else {
                    lower.push(literal);
                }
            }
            position -= 1;
            while !self.variables[self.trail[position].variable()].seen {
                position -= 1;
            }
            let resolved = self.trail[position];
            let variable = &mut self.variables[resolved.variable()];
            variable.seen = false;
            open -= 1;
            if open == 0 {
                return (!resolved, lower);
            }
            let reason = variable
                .reason
                .expect("only the first literal of a level is a decision");
            clause.extend(
                self.arena[reason.range()]
                    .iter()
                    .filter(|&&other| other != resolved),
            );
        }
    }

    /// Whether the other literals of the learned clause force this one.
    fn is_redundant(&self, literal: Literal) -> bool {
        self.variables[literal.variable()]
            .reason
            .is_some_and(|reason| {
                self.arena[reason.range()].iter().all(|other| {
                    let other = &self.variables[other.variable()];
                    other.seen || other.level == 0
                })
            })
    }
}
