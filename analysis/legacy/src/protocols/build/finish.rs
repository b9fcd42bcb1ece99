//! Numbers the stops and the variables that matter, and adds places and counts.

use std::collections::BTreeMap;

use ghostlock_ir::{IdVec, Scalar};
use ghostlock_logic::syntax::Term;
use ghostlock_solver::{Bool, Int};

use super::Builder;
use super::pruning::{Event, Pruned};
use super::variables::Key;
use crate::protocols::{
    Access, Atomics, Declaration, Halt, Mark, Meaning, Name, Role, RoleId, Step, Stop, System,
    Variable,
};
use ghostlock_regions::{CellSet, IdSet};

/// The new numbers of what is kept.
#[derive(Default)]
struct Numbering {
    variables: IdVec<Variable, Declaration>,
    globals: usize,
    roles: IdVec<RoleId, Role>,
    stops: IdVec<Stop, Halt>,
    variable_of: BTreeMap<Variable, Variable>,
    stop_of: BTreeMap<Stop, Stop>,
}

impl<'a> Builder<'a, '_> {
    pub(super) fn finish(mut self, pruned: Pruned) -> System<'a> {
        let numbering = self.number(&pruned);
        let steps = pruned.steps.iter();
        let steps: Vec<_> = steps.map(|step| self.complete(&numbering, step)).collect();
        let (mut accesses, mut disorders) = (Vec::<Access>::new(), Vec::new());
        for Event {
            from,
            when,
            unaware,
            reach,
        } in pruned.events
        {
            let (stop, terms) = (numbering.stop_of[&from], &mut self.machine.terms);
            let Halt { role, number, .. } = numbering.stops[stop];
            let place = numbering.variables[numbering.roles[role].place].symbol;
            let number = terms.int(number);
            let here = terms.eq(place, number);
            let (when, unaware) = (terms.and(here, when), terms.and(here, unaware));
            let Some(reach) = reach else {
                disorders.push((role, when));
                continue;
            };
            match (accesses.iter_mut()).find(|known| known.role == role && known.reach == reach) {
                Some(known) => {
                    known.when = terms.or(known.when, when);
                    known.unaware = terms.or(known.unaware, unaware);
                    known.stops.insert(stop);
                }
                None => accesses.push(Access {
                    role,
                    reach,
                    when,
                    unaware,
                    stops: [stop].into(),
                }),
            }
        }
        let (addresses, axioms) = self.addresses_in(&steps, &accesses);
        let marks = self.finish_marks(&numbering);
        let mut system = System {
            machine: self.machine,
            variables: numbering.variables,
            globals: numbering.globals,
            roles: numbering.roles,
            stops: numbering.stops,
            steps,
            accesses,
            marks,
            disorders,
            histories: pruned.histories,
            addresses,
            axioms,
            mark_choices: self.mark_choices,
            lag_choices: self.lag_choices,
            weak: CellSet::new(),
        };
        if self.plan.atomics != Atomics::Sequential {
            system.weak = system.followed().intersection(&self.survey.weak);
        }
        system
    }

    fn finish_marks(&mut self, numbering: &Numbering) -> Vec<Mark> {
        let mut marks = Vec::new();
        for (number, (role, reach)) in (1..).zip(std::mem::take(&mut self.marks)) {
            let variable = self.variable(Key::Mark(role));
            let terms = &mut self.machine.terms;
            let exists = terms.nonzero(numbering.variables[numbering.roles[role].place].symbol);
            let is_kind = terms.between(number, self.variables[variable].symbol, number);
            let when = terms.and(exists, is_kind);
            if !numbering.roles[role].stops.is_empty() {
                marks.push(Mark { role, reach, when });
            }
        }
        marks
    }

    fn role_names(&self) -> Vec<String> {
        let program = self.survey.program;
        let mut names: Vec<String> = Vec::new();
        for (role, cast) in self.casts.iter() {
            let base = match role {
                RoleId::FIRST => "main",
                _ => &program.functions[program.original(cast.function)].name,
            };
            let numbered = (2..).map(|number| format!("{base}#{number}"));
            let mut candidates = [base.to_owned()].into_iter().chain(numbered);
            names.extend(candidates.find(|name| !names.contains(name)));
        }
        names
    }

    fn number(&mut self, pruned: &Pruned) -> Numbering {
        let mut numbering = Numbering::default();
        let names = self.role_names();
        for ((_, cast), name) in self.casts.iter().zip(&names) {
            numbering.roles.push(Role {
                name: name.clone(),
                function: cast.function,
                counted: cast.counted,
                place: Variable(0),
                variables: 0..0,
                stops: Vec::new(),
            });
        }
        for old in pruned.reachable.iter() {
            let (role, stop) = (self.stops[old], Stop(numbering.stops.len() as u32));
            numbering.roles[role].stops.push(stop);
            let number = numbering.roles[role].stops.len();
            let count = self.casts[role].counted.then(|| {
                let name = Term::Name(names[role.0 as usize].clone());
                let operands = vec![name, Term::Number(number as u128)];
                numbering.variables.push(Declaration {
                    symbol: self.machine.terms.fresh_int("count"),
                    owner: None,
                    name: Name::Fixed(Term::Apply("count".into(), operands)),
                    meaning: Meaning::Count(stop),
                    range: None,
                    is_pointer: false,
                })
            });
            numbering.stop_of.insert(old, stop);
            numbering.stops.push(Halt {
                role,
                number: number as i128,
                live: IdSet::new(),
                count,
            });
        }
        for variable in pruned.shared.iter() {
            self.declare(&mut numbering, variable, &names);
        }
        for counted in [false, true] {
            for role in self
                .casts
                .ids()
                .filter(|&role| self.casts[role].counted == counted)
                .collect::<Vec<_>>()
            {
                let first = numbering.variables.len();
                numbering.roles[role].place = numbering.variables.push(Declaration {
                    symbol: self.machine.terms.fresh_int("place"),
                    owner: Some(role),
                    name: Name::Ghost("at", None),
                    meaning: Meaning::Place,
                    range: None,
                    is_pointer: false,
                });
                let stops = pruned
                    .reachable
                    .iter()
                    .filter(|&stop| self.stops[stop] == role);
                for variable in IdSet::union_all(stops.map(|stop| &pruned.live[stop])).iter() {
                    self.declare(&mut numbering, variable, &names);
                }
                match counted {
                    true => numbering.roles[role].variables = first..numbering.variables.len(),
                    false => numbering.globals = numbering.variables.len(),
                }
            }
        }
        for (old, &stop) in &numbering.stop_of {
            let live = pruned.live[*old].iter();
            numbering.stops[stop].live = live.map(|old| numbering.variable_of[&old]).collect();
        }
        numbering
    }

    fn declare(&self, numbering: &mut Numbering, variable: Variable, names: &[String]) {
        let draft = &self.variables[variable];
        let new = numbering.variables.push(Declaration {
            symbol: draft.symbol,
            owner: draft.key.owner(),
            name: self.name(draft.key, names),
            meaning: draft.key.meaning(),
            range: (draft.ty).filter(|&ty| !draft.is_counter && ty != Scalar::Pointer),
            is_pointer: draft.ty == Some(Scalar::Pointer),
        });
        numbering.variable_of.insert(variable, new);
    }

    /// A step with only the updates that matter, and with those of places and counts.
    fn complete(&mut self, numbering: &Numbering, step: &Step) -> Step {
        let terms = &mut self.machine.terms;
        let (from, to) = (numbering.stop_of[&step.from], numbering.stop_of[&step.to]);
        let kept = |values: &[(Variable, Int)], stop: Stop| -> Vec<(Variable, Int)> {
            let values = values.iter();
            let known =
                values.filter_map(|(old, value)| Some((*numbering.variable_of.get(old)?, *value)));
            let halt = &numbering.stops[stop];
            known
                .filter(|&(new, _)| {
                    numbering.variables[new].owner.is_none() || halt.live.contains(new)
                })
                .collect()
        };
        let mut updates = BTreeMap::from_iter(kept(&step.updates, to));
        let current = |updates: &BTreeMap<Variable, Int>, variable: Variable| {
            (updates.get(&variable).copied()).unwrap_or(numbering.variables[variable].symbol)
        };
        let halt = &numbering.stops[to];
        updates.insert(numbering.roles[halt.role].place, terms.int(halt.number));
        let mut moves = vec![(from, terms.int(-1)), (to, terms.int(1))];
        let mut births = Vec::new();
        for birth in &step.births {
            let entry = numbering.stop_of[&self.casts[birth.role].entry];
            let role = &numbering.roles[birth.role];
            let mut values = kept(&birth.values, entry);
            values.push((role.place, terms.int(numbering.stops[entry].number)));
            moves.push((entry, terms.indicator(birth.guard)));
            if role.counted {
                births.push(crate::protocols::Birth {
                    values,
                    ..birth.clone()
                });
                continue;
            }
            for (variable, value) in values {
                let value = terms.ite(birth.guard, value, current(&updates, variable));
                updates.insert(variable, value);
            }
        }
        for (stop, change) in moves {
            if let Some(count) = numbering.stops[stop].count {
                updates.insert(count, terms.add(current(&updates, count), change));
            }
        }
        updates.retain(|&variable, value| numbering.variables[variable].symbol != *value);
        Step {
            from,
            to,
            guard: step.guard,
            updates: updates.into_iter().collect(),
            births,
            operations: step.operations.clone(),
        }
    }

    /// The addresses that occur, and the axioms that speak of those alone.
    fn addresses_in(
        &mut self,
        steps: &[Step],
        accesses: &[Access],
    ) -> (Vec<(ghostlock_regions::ObjectId, Int)>, Bool) {
        let (mut integers, mut formulas) = (Vec::new(), Vec::new());
        for step in steps {
            let births = step.births.iter().flat_map(|birth| &birth.values);
            integers.extend(step.updates.iter().chain(births).map(|update| update.1));
            formulas.extend(
                step.births
                    .iter()
                    .map(|birth| birth.guard)
                    .chain([step.guard]),
            );
        }
        for access in accesses {
            integers.extend(access.reach.bytes.into_iter().flatten());
            formulas.push(access.when);
        }
        let terms = &mut self.machine.terms;
        let symbols = terms.parts(&integers, &formulas).integers.into_iter();
        let mut addresses: Vec<_> = symbols
            .filter_map(|symbol| Some((*self.addresses.get(&symbol)?, symbol)))
            .collect();
        addresses.sort_unstable();
        let occurs = |symbol: &Int| addresses.iter().any(|address| address.1 == *symbol);
        let axioms = self.machine.axioms.iter().copied();
        let axioms: Vec<_> = axioms
            .filter(|&axiom| terms.parts(&[], &[axiom]).integers.iter().all(occurs))
            .collect();
        (addresses, terms.all(axioms))
    }
}
