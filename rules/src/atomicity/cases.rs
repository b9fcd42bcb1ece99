//! What one path does to an abstract state, as one disjunct of a public postcondition.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_logic::syntax::{Infix, Term};
use ghostlock_regions::CellId;

use super::objects::Stack;
use super::paths::{Path, Step};
use super::terms::{
    apply, as_number, index, infix, is_statable, name, not, number, parts, rewrite,
};

/// The names that `before` gives to a word, a map, a list and the output's first value.
pub const WORD: &str = "V";
pub const MAP: &str = "H";
pub const LIST: &str = "S";
pub const OUTPUT: &str = "Out";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Case {
    pub facts: Vec<Term>,
    /// The new value of each part that changes. An object is named by its keys or its top.
    pub changes: BTreeMap<CellId, Term>,
    pub output: Option<Term>,
}

/// An atomic step on one cell.
#[derive(Clone, Copy)]
struct Access<'p> {
    old: &'p Term,
    new: Option<&'p Term>,
    checked: bool,
    /// Its position among the steps.
    time: usize,
}

fn accesses(path: &Path, cell: CellId) -> Vec<Access<'_>> {
    let found = path
        .steps
        .iter()
        .enumerate()
        .filter_map(|(time, step)| match step {
            Step::Atomic {
                cells,
                old,
                new,
                checked,
                ..
            } if cells.contains(cell) => Some(Access {
                old,
                new: new.as_ref(),
                checked: *checked,
                time,
            }),
            _ => None,
        });
    found.collect()
}

/// The one write among some accesses, or else the last of them. A blind write after a read is a
/// check and an act that another thread can come between, and gets no spec.
fn effect<'p>(accesses: &[Access<'p>]) -> Result<Option<Access<'p>>, ()> {
    match accesses
        .iter()
        .filter(|access| access.new.is_some())
        .collect::<Vec<_>>()[..]
    {
        [] => Ok(accesses.last().copied()),
        [write] if write.checked || write.time == accesses[0].time => Ok(Some(*write)),
        _ => Err(()),
    }
}

/// Puts a path in the words of a spec.
pub struct Wording<'p> {
    path: &'p Path,
    /// The parameter that is the output.
    output: Option<&'p Term>,
    /// Spec terms for the values that the walk made up, and for tests of them.
    words: BTreeMap<Term, Term>,
    facts: Vec<Term>,
}

impl<'p> Wording<'p> {
    pub fn new(path: &'p Path, output: Option<&'p Term>) -> Self {
        Self {
            path,
            output,
            words: BTreeMap::new(),
            facts: path.facts.clone(),
        }
    }

    fn say(&self, term: &Term) -> Term {
        let once = |term: &Term| rewrite(term, &|part| self.words.get(part).cloned());
        // A test may be one that has a word only once its operands have theirs.
        once(&once(term))
    }

    /// Says that a value that was found is a part of the state.
    fn found(&mut self, value: &Term, state: Term) {
        if matches!(value, Term::Name(_)) && !is_statable(value) {
            self.words.insert(value.clone(), state);
        } else {
            self.facts.push(infix(Infix::Equal, state, value.clone()));
        }
    }

    fn finish(mut self, changes: impl IntoIterator<Item = (CellId, Term)>) -> Option<Case> {
        let mut output = None;
        for step in &self.path.steps {
            match step {
                Step::Load { address, value, .. } if Some(address) == self.output => {
                    self.words
                        .insert(value.clone(), output.clone().unwrap_or(name(OUTPUT)));
                }
                Step::Store { address, value, .. } if Some(address) == self.output => {
                    output = Some(self.say(value))
                }
                _ => {}
            }
        }
        let result = self.path.result.iter().map(|result| {
            Term::Infix(
                Infix::Equal,
                Box::new(name("result")),
                Box::new(self.say(result)),
            )
        });
        let mut facts = Vec::new();
        for fact in self.facts.iter().map(|fact| self.say(fact)).chain(result) {
            if is_statable(&fact) && fact != number(1) && !facts.contains(&fact) {
                facts.push(fact);
            }
        }
        let changes: BTreeMap<CellId, Term> = changes
            .into_iter()
            .map(|(cell, value)| (cell, self.say(&value)))
            .collect();
        let output = output.map(|value| {
            if is_statable(&value) {
                value
            } else {
                Term::Wildcard
            }
        });
        changes.values().all(is_statable).then_some(Case {
            facts,
            changes,
            output,
        })
    }

    /// Follows the plain accesses of a path, and gives what they leave in each part.
    fn follow(&mut self, names: &BTreeMap<CellId, (Term, bool)>) -> Option<BTreeMap<CellId, Term>> {
        let mut now: BTreeMap<CellId, Term> = BTreeMap::new();
        for step in &self.path.steps {
            let (Step::Load {
                cells,
                address,
                value,
            }
            | Step::Store {
                cells,
                address,
                value,
            }) = step
            else {
                if matches!(step, Step::Wait) {
                    self.words.clear();
                }
                continue;
            };
            let Some((&cell, (first, is_array))) =
                cells.only().and_then(|cell| names.get_key_value(&cell))
            else {
                continue;
            };
            let position = match address {
                Term::Index(_, Some(position)) if *is_array => Some(self.say(position)),
                _ if *is_array => return None,
                _ => None,
            };
            let current = now.get(&cell).unwrap_or(first).clone();
            if matches!(step, Step::Load { .. }) {
                self.words.insert(
                    value.clone(),
                    position.map_or(current.clone(), |position| index(current, position)),
                );
            } else {
                let value = self.say(value);
                now.insert(
                    cell,
                    position.map_or(value.clone(), |position| {
                        apply("with", [current, position, value])
                    }),
                );
            }
        }
        Some(now)
    }

    /// The case of a critical section over some parts, each with its name and whether it is an array.
    pub fn section(mut self, names: &BTreeMap<CellId, (Term, bool)>) -> Option<Case> {
        let count =
            |wanted: fn(&Step) -> bool| self.path.steps.iter().filter(|step| wanted(step)).count();
        if count(|step| matches!(step, Step::Repeat)) > count(|step| matches!(step, Step::Wait)) {
            return None;
        }
        let changes = self.follow(names)?;
        self.finish(changes)
    }

    /// The case of a step on one atomic, beside some parts that are only read.
    pub fn word(mut self, cell: CellId, names: &BTreeMap<CellId, (Term, bool)>) -> Option<Case> {
        self.follow(names)?;
        let effect = effect(&accesses(self.path, cell)).ok()?;
        effect
            .iter()
            .for_each(|access| self.found(access.old, name(WORD)));
        self.finish(effect.and_then(|access| Some((cell, access.new?.clone()))))
    }

    pub fn stack(mut self, stack: &Stack) -> Option<Case> {
        let Some(access) = effect(&accesses(self.path, stack.top)).ok()? else {
            return self.finish([]);
        };
        let (top, list) = (access.old, name(LIST));
        let (is_null, empty) = (not(top.clone()), apply("empty", [list.clone()]));
        self.words.insert(not(is_null.clone()), not(empty.clone()));
        self.words.insert(is_null, empty);
        let mut new = access.new.map(|new| (new.clone(), None));
        for step in &self.path.steps {
            let (cells, address, value, stores) = match step {
                Step::Load {
                    cells,
                    address,
                    value,
                }
                | Step::Atomic {
                    cells,
                    address,
                    old: value,
                    new: None,
                    ..
                } => (cells, address, value, false),
                Step::Store {
                    cells,
                    address,
                    value,
                }
                | Step::Atomic {
                    cells,
                    address,
                    new: Some(value),
                    ..
                } => (cells, address, value, true),
                _ => continue,
            };
            let is = |field: &BTreeSet<CellId>| cells.iter().any(|cell| field.contains(&cell));
            match &mut new {
                Some((node, pushed)) if stores && address == node && is(&stack.items) => {
                    *pushed = Some(apply("cons", [value.clone(), list.clone()]))
                }
                Some((node, rest))
                    if !stores && address == top && value == node && is(&stack.links) =>
                {
                    *rest = Some(apply("tail", [list.clone()]))
                }
                _ if !stores && address == top && is(&stack.items) => drop(
                    self.words
                        .insert(value.clone(), apply("head", [list.clone()])),
                ),
                _ => {}
            }
        }
        let change = match new {
            Some((_, list)) => Some((stack.top, list?)),
            None => None,
        };
        self.finish(change)
    }

    pub fn table(mut self, layout: &Layout, key: &Term) -> Option<Case> {
        let entry = index(name(MAP), key.clone());
        let update = |value: &Term| {
            (
                layout.keys,
                apply("with", [name(MAP), key.clone(), value.clone()]),
            )
        };
        let proper = infix(Infix::NotEqual, key.clone(), number(layout.empty));
        self.words.insert(not(proper.clone()), number(0));
        self.words.insert(proper, number(1));
        // Where the probe has got to is no part of the effect.
        self.facts.retain(|fact| {
            let is_slot = |part: &&Term| {
                matches!(part, Term::Infix(Infix::Remainder | Infix::BitAnd, ..))
                    && parts(part).contains(&key)
            };
            accesses(self.path, layout.keys).is_empty() || !parts(fact).iter().any(is_slot)
        });
        if let Some(access) = effect(
            &layout
                .values
                .map_or_else(Vec::new, |cell| accesses(self.path, cell)),
        )
        .ok()?
        {
            self.found(access.old, entry);
            return self.finish(access.new.map(update));
        }
        let Some(&last) = accesses(self.path, layout.keys).last() else {
            return self.finish([]);
        };
        let claims = accesses(self.path, layout.keys)
            .iter()
            .any(|access| access.new.is_some());
        let holds = |value: &Term| {
            self.path
                .knows(&infix(Infix::Equal, last.old.clone(), value.clone()))
        };
        let (free, own) = (holds(&number(layout.empty)), holds(key));
        if layout.values.is_some() && (claims || own) {
            return None;
        } else if claims || free || own {
            self.facts.push(infix(
                Infix::Equal,
                entry,
                number(if claims || free { layout.absent } else { 1 }),
            ));
            if !is_statable(last.old) {
                self.words.insert(
                    last.old.clone(),
                    if own {
                        key.clone()
                    } else {
                        number(layout.empty)
                    },
                );
            }
        } else {
            // The tests on this path are those of its two rounds, and not of all that it stands for.
            self.facts = vec![apply("full", [key.clone()])];
        }
        self.finish(claims.then(|| update(&number(1))))
    }
}

/// What the cases need to know of a table.
pub struct Layout {
    pub keys: CellId,
    pub values: Option<CellId>,
    pub empty: i128,
    pub absent: i128,
}

/// The constant that a successful claim of a slot found there.
pub fn empty_marker(path: &Path, keys: CellId) -> Option<i128> {
    let claim = accesses(path, keys)
        .into_iter()
        .find(|access| access.checked)?;
    as_number(claim.old).or_else(|| compared_with(path, claim.old).find_map(as_number))
}

/// The parameter that a path looks for among the keys.
pub fn key_parameter(path: &Path, keys: CellId) -> Option<Term> {
    let is_parameter = |term: &&Term| matches!(term, Term::Name(_)) && is_statable(term);
    let candidates = |access: Access<'_>| {
        access
            .new
            .into_iter()
            .chain(compared_with(path, access.old))
            .find(is_parameter)
            .cloned()
    };
    accesses(path, keys).into_iter().find_map(candidates)
}

/// Whether a path finds its key in a slot, and returns with no look at the value.
pub fn stops_at_key(path: &Path, keys: CellId, values: CellId) -> bool {
    let own = key_parameter(path, keys).zip(accesses(path, keys).last().copied());
    accesses(path, values).is_empty()
        && own.is_some_and(|(key, last)| path.knows(&infix(Infix::Equal, last.old.clone(), key)))
}

/// Whether a path writes a cell.
pub fn writes(path: &Path, cell: CellId) -> bool {
    accesses(path, cell)
        .iter()
        .any(|access| access.new.is_some())
}

/// Whether a case says anything of a name.
pub fn mentions(case: &Case, name: &Term) -> bool {
    case.facts
        .iter()
        .chain(case.changes.values())
        .chain(&case.output)
        .any(|term| parts(term).contains(&name))
}

/// The terms that a path found equal to a value.
fn compared_with<'p>(path: &'p Path, value: &'p Term) -> impl Iterator<Item = &'p Term> {
    path.facts.iter().filter_map(move |fact| match fact {
        Term::Infix(Infix::Equal, left, right) if **left == *value => Some(&**right),
        Term::Infix(Infix::Equal, left, right) if **right == *value => Some(&**left),
        _ => None,
    })
}
