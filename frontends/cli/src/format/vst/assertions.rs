//! Assertions as VST's `mpred`.

use ghostlock_logic::syntax::{Assertion, Infix, ItemKind, Term};
use itertools::Itertools;

use super::invariant_name;
use super::memory::inject;
use super::terms::{Sort, Translator, identifier, quoted};

impl Translator<'_> {
    pub fn assertion(&mut self, assertion: &Assertion) -> String {
        let (quantifier, names, body) = match assertion {
            Assertion::Exists(names, body) => ("EX", names, body),
            Assertion::ForAll(names, body) => ("ALL", names, body),
            _ => return self.conjunction(assertion),
        };
        let body = self.assertion(body);
        let binders = names.iter().map(|name| {
            let name = identifier(name);
            self.mentioned.remove(&name);
            let sort = self.variables.remove(&name).unwrap_or(Sort::Integer);
            format!("{quantifier} {name} : {sort}, ")
        });
        binders.collect::<String>() + &body
    }

    fn conjunction(&mut self, assertion: &Assertion) -> String {
        let (mut facts, mut resources) = (Vec::new(), Vec::new());
        for conjunct in assertion.conjuncts() {
            match conjunct {
                Assertion::Pure(fact) => facts.push(self.proposition(fact)),
                _ => resources.extend(self.resources(conjunct)),
            }
        }
        let resources = if resources.is_empty() {
            "emp".to_owned()
        } else {
            resources.join(" *\n    ")
        };
        match facts.is_empty() {
            true => resources,
            false => format!("!! ({}) &&\n    {resources}", facts.join(" /\\ ")),
        }
    }

    /// The entries of `SEP` for one conjunct.
    pub fn resources(&mut self, conjunct: &Assertion) -> Vec<String> {
        let one = match conjunct {
            Assertion::Or(cases) => {
                let mut cases = cases
                    .iter()
                    .map(|case| format!("({})", self.assertion(case)));
                format!("({})", cases.join(" ||\n    "))
            }
            Assertion::PointsTo {
                location,
                share,
                atomic,
                value,
            } => self.points_to(unwrapped(location), share.as_ref(), *atomic, value),
            Assertion::Predicate(name, locations) if name == "updates" || name == "observes" => {
                return locations
                    .iter()
                    .map(|each| self.guard_of(unwrapped(each)))
                    .collect();
            }
            Assertion::Predicate(name, arguments) => self.predicate(name, arguments),
            _ => format!("({})", self.assertion(conjunct)),
        };
        vec![one]
    }

    fn points_to(
        &mut self,
        location: &Term,
        share: Option<&Term>,
        atomic: bool,
        value: &Term,
    ) -> String {
        let types = &self.program.types;
        let share = match share {
            None => "Ews".to_owned(),
            Some(Term::Infix(Infix::Divide, _, parts)) => {
                let parts = vec![(self.integer(parts), "Z".to_owned())];
                format!("({})", self.symbol("one_part_of", parts, "share"))
            }
            Some(_) => self.variable("sh", Sort::Share),
        };
        let Some(lvalue) = self.lvalue(location) else {
            let mut arguments = vec![(share, "share".into()), (quoted(location), "string".into())];
            if *value == Term::Wildcard {
                return self.symbol("region_", arguments, "mpred");
            }
            arguments.push((self.integer(value), "Z".into()));
            return self.symbol("region", arguments, "mpred");
        };
        let value = match value {
            Term::Wildcard => None,
            Term::Name(name) => Some(self.variable(name, Sort::of(types, lvalue.ty))),
            other => Some(self.integer(other)),
        };
        let value = value.map(|value| inject(types, lvalue.ty, &value));
        if !atomic {
            return lvalue.points_to(types, &share, value);
        }
        let at = |value: &str| format!("atomic_int_at {share} {value} {}", lvalue.address(types));
        value.map_or_else(
            || format!("(EX v : val, {})", at("v")),
            |value| at(&format!("({value})")),
        )
    }

    fn address(&mut self, location: &Term) -> String {
        match self.lvalue(location) {
            Some(lvalue) => lvalue.address(&self.program.types),
            None => format!(
                "({})",
                self.symbol(
                    "address_of",
                    vec![(quoted(location), "string".into())],
                    "val"
                )
            ),
        }
    }

    /// The right to use a location is, in VST, a share of the invariant of its lock.
    fn guard_of(&mut self, location: &Term) -> String {
        let mut locks = self.items.iter().filter(|item| item.kind == ItemKind::Lock);
        match locks.find(|item| owns(&item.body, location)) {
            Some(lock) => {
                let (share, address) = (
                    self.variable("lock_sh", Sort::Share),
                    self.address(&lock.subject),
                );
                format!(
                    "lock_inv {share} {address} ({} gv)",
                    invariant_name(&lock.subject)
                )
            }
            None => self.symbol(
                "guarded",
                vec![(quoted(location), "string".into())],
                "mpred",
            ),
        }
    }

    fn predicate(&mut self, name: &str, arguments: &[Term]) -> String {
        match (name, arguments) {
            ("held", [lock, ..]) => {
                let address = self.address(lock);
                self.symbol("held", vec![(address, "val".into())], "mpred")
            }
            ("own", [Term::Name(ghost), Term::Apply(element, values)]) => {
                let ghost = (self.symbol(ghost, Vec::new(), "gname"), "gname".to_owned());
                let arguments = [vec![ghost], self.arguments(values)].concat();
                self.symbol(&format!("ghost_{element}"), arguments, "mpred")
            }
            _ => {
                let arguments = self.arguments(arguments);
                self.symbol(&format!("{name}_{}", arguments.len()), arguments, "mpred")
            }
        }
    }
}

/// The location inside `lent(…)` and `at(stretch, …)`, which VST has no need to tell apart.
fn unwrapped(location: &Term) -> &Term {
    match location {
        Term::Apply(word, inner) if word == "lent" || word == "at" => {
            inner.last().map_or(location, unwrapped)
        }
        _ => location,
    }
}

fn owns(assertion: &Assertion, wanted: &Term) -> bool {
    match assertion {
        Assertion::PointsTo { location, .. } => location == wanted,
        Assertion::Star(parts) | Assertion::Or(parts) => {
            parts.iter().any(|part| owns(part, wanted))
        }
        Assertion::Exists(_, body) | Assertion::ForAll(_, body) => owns(body, wanted),
        _ => false,
    }
}
