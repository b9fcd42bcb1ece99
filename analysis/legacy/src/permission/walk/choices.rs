//! Numbers that a branch chose, as when the last chunk of an array is cut short or takes the rest.

use smallvec::{SmallVec, smallvec};

use super::Walker;
use super::facts::Facts;
use super::state::State;
use super::terms::{Symbol, SymbolId, TermId, Terms};
use crate::permission::{Bounds, Test};
use ghostlock_regions::TargetsId;

/// At most this many bounds are tried for one term.
const MOST_ENVELOPES: usize = 8;

/// Terms that each bound a term from one side, and in which no choice depends on an index.
pub type Envelopes = SmallVec<[TermId; MOST_ENVELOPES]>;

/// The index of a family, and a new symbol that stands for that of any one member.
pub type Member = Option<(SymbolId, TermId)>;

impl Walker<'_> {
    /// One of two terms, as a test of a subject turns out.
    pub fn choice(
        &mut self,
        facts: &Facts,
        test: Test,
        [subject, then, otherwise]: [TermId; 3],
    ) -> TermId {
        match self.decides(facts, test, subject) {
            Some(true) => then,
            Some(false) => otherwise,
            None => {
                let bounds = |term| Facts::default().bounds(&self.terms, term);
                let bounds = bounds(then).hull(bounds(otherwise));
                self.terms
                    .apply(Symbol::Choice(test, [subject, then, otherwise]), bounds)
            }
        }
    }

    fn decides(&self, facts: &Facts, test: Test, subject: TermId) -> Option<bool> {
        let is = |bounds| facts.within(&self.terms, subject, bounds);
        let is_negative = is(Bounds {
            high: -1,
            ..Bounds::ANY
        });
        match test {
            Test::Negative if is_negative => Some(true),
            Test::Negative => is(Bounds {
                low: 0,
                ..Bounds::ANY
            })
            .then_some(false),
            Test::Zero if is(Bounds::between(0, 0)) => Some(true),
            Test::Zero => (is_negative
                || is(Bounds {
                    low: 1,
                    ..Bounds::ANY
                })
                || is(Bounds::all_but(0)))
            .then_some(false),
        }
    }

    /// What is `own` in one state and `theirs` in another, if the newest fact tells the two apart.
    pub fn choice_between(
        &mut self,
        states: [&State; 2],
        [own, theirs]: [TermId; 2],
    ) -> Option<TermId> {
        let newest = *states[0].facts.0.last()?;

        let are_flags = [own, theirs]
            .iter()
            .all(|&term| self.terms.as_constant(term).is_some());
        let is_number = |term| {
            states.iter().all(|state| {
                let values = state
                    .registers
                    .iter()
                    .map(|pair| &pair.1)
                    .chain(state.memory.iter().map(|entry| &entry.value));
                values
                    .filter(|value| value.term == term)
                    .all(|value| value.base.is_none() && value.targets == TargetsId::EMPTY)
            })
        };
        if are_flags || self.has_choice(newest.term) || !is_number(own) || !is_number(theirs) {
            return None;
        }
        let [first, second] = states.map(|state| state.facts.bounds(&self.terms, newest.term));
        let splits = [(first, second, own, theirs), (second, first, theirs, own)];
        let (test, limit, then, otherwise) =
            splits
                .into_iter()
                .find_map(|(holds, fails, then, otherwise)| {
                    if holds.low == holds.high && !fails.allows(holds.low) {
                        Some((Test::Zero, holds.low, then, otherwise))
                    } else {
                        (holds.high < fails.low).then_some((
                            Test::Negative,
                            fails.low,
                            then,
                            otherwise,
                        ))
                    }
                })?;
        let subject = self.terms.offset(newest.term, -limit);
        let is_exact = self.terms.distance(subject, newest.term) == Some(limit);
        is_exact.then(|| self.choice(&Facts::default(), test, [subject, then, otherwise]))
    }

    /// Whether a term depends on an index only linearly, but for choices among such terms.
    pub fn is_piecewise(&self, term: TermId, index: SymbolId) -> bool {
        self.terms[term]
            .parts
            .iter()
            .all(|&(part, _)| match self.terms.meaning(part) {
                Symbol::Choice(_, [subject, then, otherwise]) => {
                    !self.terms.hides(subject, index)
                        && self.is_piecewise(then, index)
                        && self.is_piecewise(otherwise, index)
                }
                _ => !self.terms.hides(self.terms.of(part), index),
            })
    }

    pub fn has_choice(&self, term: TermId) -> bool {
        let mut parts = self.terms[term].parts.iter();
        parts.any(|part| matches!(self.terms.meaning(part.0), Symbol::Choice(..)))
    }

    /// Bounds on a term from above or below, for a member of a family if there is one.
    pub fn envelopes(
        &mut self,
        facts: &Facts,
        term: TermId,
        member: Member,
        upper: bool,
    ) -> Envelopes {
        let linear = self.terms[term].clone();
        let mut sums: Envelopes = smallvec![self.terms.constant(linear.constant)];
        for (part, coefficient) in linear.parts {
            let bounds = match self.terms.meaning(part) {
                Symbol::Choice(test, terms) => {
                    let mut bounds =
                        self.arms(facts, test, terms, member, upper == (coefficient > 0));
                    let alone = self.terms.of(part);
                    if member.is_none_or(|(index, _)| !self.terms.hides(alone, index)) {
                        bounds.insert(0, alone);
                    }
                    bounds
                }
                _ => smallvec![self.at_member(self.terms.of(part), member)],
            };
            let pairs = itertools::iproduct!(sums, bounds).take(MOST_ENVELOPES);
            sums = pairs
                .map(|(sum, bound)| self.terms.plus(sum, coefficient, bound))
                .collect();
        }
        sums
    }

    /// A piecewise term at one value of its index.
    pub fn at_index(
        &mut self,
        facts: &Facts,
        term: TermId,
        index: SymbolId,
        value: TermId,
    ) -> TermId {
        let linear = self.terms[term].clone();
        let mut sum = self.terms.constant(linear.constant);
        for (part, coefficient) in linear.parts {
            let part = match self.terms.meaning(part) {
                Symbol::Choice(test, terms) if self.terms.hides(self.terms.of(part), index) => {
                    let terms = terms.map(|inner| self.at_index(facts, inner, index, value));
                    self.choice(facts, test, terms)
                }
                _ => self.terms.substitute(self.terms.of(part), index, value),
            };
            sum = self.terms.plus(sum, coefficient, part);
        }
        sum
    }

    fn at_member(&mut self, term: TermId, member: Member) -> TermId {
        member.map_or(term, |(index, any)| self.terms.substitute(term, index, any))
    }

    /// The bounds on one arm of a choice that hold of the other too, where that is chosen.
    fn arms(
        &mut self,
        facts: &Facts,
        test: Test,
        [subject, then, otherwise]: [TermId; 3],
        member: Member,
        upper: bool,
    ) -> Envelopes {
        let subject = self.at_member(subject, member);
        let [then, otherwise] =
            [then, otherwise].map(|arm| self.envelopes(facts, arm, member, upper));
        if let Some(holds) = self.decides(facts, test, subject) {
            return if holds { then } else { otherwise };
        }
        let condition = match test {
            Test::Zero => Symbol::IsZero(subject),
            Test::Negative => Symbol::IsNegative(subject),
        };
        let condition = self.terms.apply(condition, Bounds::between(0, 1));
        let mut found = Envelopes::new();
        for (holds, chosen, candidates) in [(true, &then, &otherwise), (false, &otherwise, &then)] {
            let mut facts = facts.clone();
            facts.assume(&mut self.terms, condition, holds);
            let covers = |terms: &Terms, bound, arm| match upper {
                true => facts.at_most(terms, arm, 0, bound),
                false => facts.at_most(terms, bound, 0, arm),
            };
            found.extend(
                candidates
                    .iter()
                    .copied()
                    .filter(|&bound| chosen.iter().any(|&arm| covers(&self.terms, bound, arm))),
            );
        }
        found
    }
}
