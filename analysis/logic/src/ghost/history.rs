//! The history of the operations on an object.

use ghostlock_solver::{Bool, Int, Terms};
use itertools::Itertools;

use super::{Algebra, Contribution, ContributionSum};

/// Events at distinct times. An invariant keeps the clock and the number of events; each holder of
/// a share owns the events that it added. The holder of every share knows that there are no others.
#[derive(Clone, Copy, Debug)]
pub struct History {
    /// How many shares there are: at least one.
    pub whole: Int,
}

/// One entry of a [`History`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    /// Whether it took place.
    pub happened: Bool,
    /// When.
    pub time: Int,
    /// Which operation it was.
    pub label: usize,
}

/// An element of [`History`].
#[derive(Clone, Debug)]
pub struct Record {
    /// The clock of the authority, if that is owned: every event is earlier.
    clocks: Vec<Int>,
    count: Contribution,
    events: Vec<Event>,
}

impl History {
    fn counter(&self) -> ContributionSum {
        ContributionSum {
            whole: self.whole,
            natural: true,
        }
    }

    /// The authority, after `count` events that were all before `clock`.
    pub fn authority(&self, terms: &mut Terms, clock: Int, count: Int) -> Record {
        Record {
            clocks: vec![clock],
            count: self.counter().total(terms, count),
            events: Vec::new(),
        }
    }

    /// This many shares, whose holder added these events.
    pub fn fragment(&self, terms: &mut Terms, share: Int, events: Vec<Event>) -> Record {
        let flags: Vec<Int> = events
            .iter()
            .map(|event| terms.indicator(event.happened))
            .collect();
        let count = terms.sum(flags);
        Record {
            clocks: Vec::new(),
            count: self.counter().part(terms, share, count),
            events,
        }
    }
}

/// Whether the event, if it happened, is one of `events`.
fn occurs(terms: &mut Terms, event: &Event, events: &[Event]) -> Bool {
    let alike = events.iter().filter(|other| other.label == event.label);
    alike.fold(!event.happened, |found, other| {
        let simultaneous = terms.eq(event.time, other.time);
        let same = terms.and(other.happened, simultaneous);
        terms.or(found, same)
    })
}

impl Algebra for History {
    type Element = Record;

    fn unit(&self, terms: &mut Terms) -> Record {
        Record {
            clocks: Vec::new(),
            count: self.counter().unit(terms),
            events: Vec::new(),
        }
    }

    fn compose(&self, terms: &mut Terms, left: &Record, right: &Record) -> Record {
        Record {
            clocks: [&left.clocks[..], &right.clocks].concat(),
            count: self.counter().compose(terms, &left.count, &right.count),
            events: [&left.events[..], &right.events].concat(),
        }
    }

    fn valid(&self, terms: &mut Terms, element: &Record) -> Bool {
        let mut facts = vec![self.counter().valid(terms, &element.count)];
        for (first, second) in element.events.iter().tuple_combinations() {
            let apart = terms.ne(first.time, second.time);
            facts.push(terms.any([!first.happened, !second.happened, apart]));
        }
        for (event, &clock) in element.events.iter().cartesian_product(&element.clocks) {
            let past = terms.lt(event.time, clock);
            facts.push(terms.implies(event.happened, past));
        }
        terms.all(facts)
    }

    /// No event is lost, and new ones come after the old clock.
    fn may_update(&self, terms: &mut Terms, from: &Record, to: &Record) -> Bool {
        let mut conditions = vec![
            self.valid(terms, to),
            self.counter().may_update(terms, &from.count, &to.count),
        ];
        conditions.extend(
            from.clocks
                .iter()
                .zip(&to.clocks)
                .map(|(&old, &new)| terms.le(old, new)),
        );
        conditions.extend(
            from.events
                .iter()
                .map(|event| occurs(terms, event, &to.events)),
        );
        for event in &to.events {
            let old = occurs(terms, event, &from.events);
            let new = from
                .clocks
                .first()
                .map_or(Bool::FALSE, |&clock| terms.le(clock, event.time));
            conditions.push(terms.or(old, new));
        }
        terms.all(conditions)
    }
}
