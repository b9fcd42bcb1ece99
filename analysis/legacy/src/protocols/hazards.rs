//! The states that an invariant must exclude.

use ghostlock_solver::{Bool, Int, Substitution, Terms};

use super::{Access, Culprit, Population, Reach, RoleId, Thread};

/// States in which something is about to go wrong.
pub(super) struct Hazard {
    pub states: Bool,
    /// The threads of counted roles that it is about.
    pub threads: Vec<Thread>,
    pub culprit: Culprit,
}

fn overlap(terms: &mut Terms, first: Option<[Int; 2]>, second: Option<[Int; 2]>) -> Bool {
    let Some((first, second)) = first.zip(second) else {
        return Bool::TRUE;
    };
    let parts = [terms.lt(first[0], second[1]), terms.lt(second[0], first[1])];
    terms.all(parts)
}

impl Population<'_, '_> {
    /// The hazards, in groups that are about the same threads.
    pub(super) fn hazards(&mut self) -> Vec<Vec<Hazard>> {
        let mut groups = Vec::new();
        for second in self.system.roles.ids() {
            for first in self.system.roles.ids() {
                if first != second || self.system.roles[first].counted {
                    groups.push(self.races(first, second));
                }
            }
        }
        for (role, states) in self.system.disorders.clone() {
            groups.push(vec![Hazard {
                states,
                threads: self.counted([Thread { role, copy: 0 }]),
                culprit: Culprit::Disorder,
            }]);
        }
        groups.retain(|group| !group.is_empty());
        groups
    }

    fn counted(&self, threads: impl IntoIterator<Item = Thread>) -> Vec<Thread> {
        let is_counted = |thread: &Thread| self.system.roles[thread.role].counted;
        threads.into_iter().filter(is_counted).collect()
    }

    /// The races of an access that a thread of role `second` is about to make, with one that a
    /// thread of role `first` is about to make or is marked with.
    fn races(&mut self, first: RoleId, second: RoleId) -> Vec<Hazard> {
        let other = Thread {
            role: second,
            copy: usize::from(first == second),
        };
        let threads = self.counted([
            Thread {
                role: first,
                copy: 0,
            },
            other,
        ]);
        let accesses = self.system.accesses.clone();
        let of_role = |role| accesses.iter().filter(move |access| access.role == role);
        let mut earlier: Vec<(Reach, Bool, bool)> = of_role(first)
            .filter(|_| first <= second)
            .map(|access| (access.reach.clone(), access.when, false))
            .collect();
        let marks = self.system.marks.iter().filter(|mark| mark.role == first);
        earlier.extend(marks.map(|mark| (mark.reach.clone(), mark.when, true)));
        let mut hazards = Vec::new();
        for access in of_role(second) {
            let later = self.in_thread(access, other);
            for (reach, when, is_marked) in &earlier {
                let cells = reach.conflicts(&later.reach);
                let terms = self.terms();
                let meet = overlap(terms, reach.bytes, later.reach.bytes);
                let unordered = if *is_marked {
                    later.unaware
                } else {
                    later.when
                };
                let states = terms.all([(!cells.is_empty()).into(), *when, unordered, meet]);
                if states != Bool::FALSE {
                    hazards.push(Hazard {
                        states,
                        threads: threads.clone(),
                        culprit: Culprit::Race(cells),
                    });
                }
            }
        }
        hazards
    }

    /// An access as another thread makes it, with choices of its own.
    fn in_thread(&mut self, access: &Access, thread: Thread) -> Access {
        let bytes = access.reach.bytes.as_ref().map_or(&[][..], |bytes| bytes);
        let mut substitution: Substitution = self.rechoose(bytes, &[access.when, access.unaware]);
        let own = Thread { copy: 0, ..thread };
        self.bind(&mut substitution, own, &self.values(thread));
        let (mut access, terms) = (access.clone(), self.terms());
        access.when = substitution.formula(terms, access.when);
        access.unaware = substitution.formula(terms, access.unaware);
        for bound in access.reach.bytes.iter_mut().flatten() {
            *bound = substitution.int(terms, *bound);
        }
        access
    }
}
