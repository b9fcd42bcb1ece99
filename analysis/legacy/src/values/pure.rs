//! The pure content of an assertion. Who owns what is the permission checker's business.

use ghostlock_logic::syntax::{Assertion, Infix, Term};

/// A formula over locations, registers and ghosts.
#[derive(Clone, Debug)]
pub struct Fact {
    /// The variable that it holds for every value of, if any.
    pub each: Option<String>,
    /// The formula.
    pub body: Term,
}

/// Reads assertions, and remembers which location or ghost each logical variable stands for.
pub struct Purifier<'a> {
    /// Whether a name is the program's, so that it is no logical variable unless declared as one.
    is_taken: &'a dyn Fn(&str) -> bool,
    declared: Vec<String>,
    bindings: Vec<(String, Term)>,
}

impl<'a> Purifier<'a> {
    pub fn new(is_taken: &'a dyn Fn(&str) -> bool) -> Self {
        Self {
            is_taken,
            declared: Vec::new(),
            bindings: Vec::new(),
        }
    }

    /// A reader for what holds later in a call whose precondition this one has read.
    pub fn later(&self) -> Self {
        let old = |(name, term): &(String, Term)| {
            (name.clone(), Term::Apply("old".into(), vec![term.clone()]))
        };
        Self {
            bindings: self.bindings.iter().map(old).collect(),
            ..Self::new(self.is_taken)
        }
    }

    /// The facts that an assertion states, or why it cannot be read.
    pub fn facts(&mut self, assertion: &Assertion) -> Result<Vec<Fact>, String> {
        let mut parts = Vec::new();
        self.flatten(assertion.clone(), &mut parts);
        let rest: Vec<_> = parts.iter().filter(|part| !self.binds(part)).collect();
        let mut facts = Vec::new();
        for part in rest {
            let body = match part {
                Assertion::Pure(term) => self.substitute(term),
                Assertion::Or(cases) if !is_ownership(cases) => self.disjunction(cases)?,
                Assertion::ForAll(names, body) => {
                    // A variable from outside has one value for every element.
                    let is_taken = |name: &str| {
                        names.iter().chain(&self.declared).any(|own| own == name)
                            || (self.is_taken)(name)
                    };
                    if let Some(name) = names.iter().find(|name| self.depends_on(name)) {
                        return Err(format!("the `∀` hides the location `{name}`"));
                    }
                    let mut inner = Purifier::new(&is_taken);
                    inner.bindings = self.bindings.clone();
                    inner.bindings.retain(|(name, _)| !names.contains(name));
                    for fact in inner.facts(body)? {
                        let (None, [name]) = (&fact.each, &names[..]) else {
                            return Err("a fact may range over one variable only".into());
                        };
                        let each = Some(name.clone());
                        facts.push(Fact { each, ..fact });
                    }
                    continue;
                }
                other => match equation(other) {
                    Some((_, Term::Wildcard)) | None => continue,
                    Some((holder, value)) => {
                        self.substitute(&infix(Infix::Equal, holder, value.clone()))
                    }
                },
            };
            facts.push(Fact { each: None, body });
        }
        Ok(facts)
    }

    /// Keeps a name for the checker's own use, unless a precondition has given it a value.
    pub fn reserve(&mut self, name: &str) {
        self.bindings.push((name.into(), Term::Name(name.into())));
    }

    /// Whether what some other logical variable stands for has a name in it.
    fn depends_on(&self, name: &str) -> bool {
        let mut erasing = Self::new(self.is_taken);
        erasing.bindings.push((name.into(), Term::Wildcard));
        let mut others = self.bindings.iter().filter(|bound| bound.0 != name);
        others.any(|(_, term)| erasing.substitute(term) != *term)
    }

    /// The conjuncts of an assertion. Each existential variable gets a name that nothing else has.
    fn flatten(&mut self, assertion: Assertion, parts: &mut Vec<Assertion>) {
        match assertion {
            Assertion::Star(inner) => inner.into_iter().for_each(|part| self.flatten(part, parts)),
            Assertion::Exists(names, body) => {
                let mut renaming = Self::new(self.is_taken);
                for name in names {
                    let mut fresh = format!("{name}'");
                    while self.declared.contains(&fresh)
                        || (self.is_taken)(&fresh)
                        || self.bindings.iter().any(|bound| bound.0 == fresh)
                    {
                        fresh.push('\'');
                    }
                    self.declared.push(fresh.clone());
                    renaming.bindings.push((name, Term::Name(fresh)));
                }
                self.flatten(renaming.rename(&body), parts);
            }
            other => parts.push(other),
        }
    }

    /// An assertion with its free logical variables replaced.
    fn rename(&self, assertion: &Assertion) -> Assertion {
        let all = |parts: &[Assertion]| parts.iter().map(|part| self.rename(part)).collect();
        let under = |names: &[String], body: &Assertion| {
            let mut inner = Self::new(self.is_taken);
            inner.bindings.extend(
                self.bindings
                    .iter()
                    .filter(|bound| !names.contains(&bound.0))
                    .cloned(),
            );
            Box::new(inner.rename(body))
        };
        match assertion {
            Assertion::Emp => Assertion::Emp,
            Assertion::Pure(term) => Assertion::Pure(self.substitute(term)),
            Assertion::PointsTo {
                location,
                share,
                atomic,
                value,
            } => Assertion::PointsTo {
                location: self.substitute(location),
                share: share.clone(),
                atomic: *atomic,
                value: self.substitute(value),
            },
            Assertion::Predicate(name, arguments) => Assertion::Predicate(
                name.clone(),
                arguments.iter().map(|term| self.substitute(term)).collect(),
            ),
            Assertion::Star(parts) => Assertion::Star(all(parts)),
            Assertion::Or(parts) => Assertion::Or(all(parts)),
            Assertion::Exists(names, body) => Assertion::Exists(names.clone(), under(names, body)),
            Assertion::ForAll(names, body) => Assertion::ForAll(names.clone(), under(names, body)),
        }
    }

    /// Takes a part as the definition of a logical variable, if it is the first to give it a value.
    fn binds(&mut self, part: &Assertion) -> bool {
        let Some((holder, Term::Name(name))) = equation(part) else {
            return false;
        };
        let logical = self.declared.contains(name) || !(self.is_taken)(name);
        let first = logical && self.bindings.iter().all(|bound| bound.0 != *name);
        if first {
            self.bindings.push((name.clone(), self.substitute(&holder)));
        }
        first
    }

    fn disjunction(&self, cases: &[Assertion]) -> Result<Term, String> {
        let mut alternatives = Vec::new();
        for case in cases {
            // A variable from outside the disjunction has one value in every case, so no case may
            // define it.
            let is_taken =
                |name: &str| self.declared.iter().any(|own| own == name) || (self.is_taken)(name);
            let mut inner = Purifier::new(&is_taken);
            inner.bindings = self.bindings.clone();
            let facts = inner.facts(case)?;
            if facts.iter().any(|fact| fact.each.is_some()) {
                return Err("a disjunction may not hold a `∀` of facts".into());
            }
            let bodies = facts.into_iter().map(|fact| fact.body);
            let all = bodies.reduce(|left, right| infix(Infix::And, left, right));
            alternatives.push(all.unwrap_or(Term::Number(1)));
        }
        let any = alternatives
            .into_iter()
            .reduce(|left, right| infix(Infix::Or, left, right));
        Ok(any.unwrap_or(Term::Number(0)))
    }

    /// Replaces the logical variables of a term by what they stand for.
    pub fn substitute(&self, term: &Term) -> Term {
        let inner = |term: &Term| Box::new(self.substitute(term));
        let all = |terms: &[Term]| terms.iter().map(|term| self.substitute(term)).collect();
        match term {
            Term::Name(name) => {
                let bound = self.bindings.iter().find(|bound| bound.0 == *name);
                bound.map_or(term, |bound| &bound.1).clone()
            }
            Term::Wildcard | Term::Number(_) => term.clone(),
            Term::Field(record, name) => Term::Field(inner(record), name.clone()),
            Term::Arrow(pointer, name) => Term::Arrow(inner(pointer), name.clone()),
            Term::Index(array, index) => Term::Index(inner(array), index.as_deref().map(inner)),
            Term::Apply(name, arguments) => Term::Apply(name.clone(), all(arguments)),
            Term::Set(members) => Term::Set(all(members)),
            Term::Prefix(operator, operand) => Term::Prefix(*operator, inner(operand)),
            Term::Infix(operator, left, right) => Term::Infix(*operator, inner(left), inner(right)),
            Term::Conditional(parts) => {
                Term::Conditional(Box::new(parts.each_ref().map(|part| self.substitute(part))))
            }
        }
    }
}

fn infix(operator: Infix, left: Term, right: Term) -> Term {
    Term::Infix(operator, Box::new(left), Box::new(right))
}

/// The location or ghost that a part speaks of, and the value that it gives it.
fn equation(part: &Assertion) -> Option<(Term, &Term)> {
    match part {
        Assertion::PointsTo {
            location, value, ..
        } => Some((location.clone(), value)),
        Assertion::Predicate(own, arguments) if own == "own" => match &arguments[..] {
            [ghost, Term::Apply(kind, values)] if values.len() == 1 => {
                Some((Term::Apply(kind.clone(), vec![ghost.clone()]), &values[0]))
            }
            _ => None,
        },
        _ => None,
    }
}

/// Whether a disjunction says when a lock is held, or when an atomic holds some resources.
fn is_ownership(cases: &[Assertion]) -> bool {
    let parts = || cases.iter().flat_map(Assertion::conjuncts);
    let resource = |part: &Assertion| match part {
        Assertion::PointsTo { value, .. } => *value == Term::Wildcard,
        Assertion::Exists(_, body) => !states_fact(body),
        Assertion::Predicate(name, _) => name != "own",
        _ => false,
    };
    let state = |part: &Assertion| matches!(part, Assertion::PointsTo { atomic: true, .. });
    let is_held =
        |part: &Assertion| matches!(part, Assertion::Predicate(name, _) if name == "held");
    parts().any(is_held)
        || (parts().any(resource) && parts().all(|part| resource(part) || state(part)))
}

/// A part of an assertion that gives no fact and names no value, and is no predicate that
/// `is_known`. Outside a contract, such a part would pass unchecked.
pub fn unread_part<'a>(
    assertion: &'a Assertion,
    is_known: &dyn Fn(&Assertion) -> bool,
) -> Option<&'a Assertion> {
    match assertion {
        Assertion::Emp | Assertion::Pure(_) | Assertion::PointsTo { .. } => None,
        Assertion::Predicate(..) => (!is_known(assertion)).then_some(assertion),
        Assertion::Or(cases) if is_ownership(cases) => Some(assertion),
        Assertion::Star(parts) | Assertion::Or(parts) => {
            parts.iter().find_map(|part| unread_part(part, is_known))
        }
        Assertion::Exists(_, body) | Assertion::ForAll(_, body) => unread_part(body, is_known),
    }
}

/// The ghost that a part such as `own(g, part(n))` speaks of.
pub fn owned_ghost(part: &Assertion) -> Option<&str> {
    match (part, equation(part)) {
        (Assertion::Predicate(_, arguments), Some(_)) => match arguments.first()? {
            Term::Name(ghost) => Some(ghost),
            _ => None,
        },
        _ => None,
    }
}

/// Whether a part says what shape the data of a lock has, which the permission checker proves.
pub fn is_shape(part: &Assertion) -> bool {
    matches!(part, Assertion::Predicate(name, _) if name == "list" || name == "queue")
}

/// Whether the permission checker reads all of a lock's invariant.
pub fn states_only_ownership(assertion: &Assertion) -> bool {
    !states_fact(assertion) && unread_part(assertion, &is_shape).is_none()
}

/// Whether an assertion says anything of values. Naming the value of a location once does not.
pub fn states_fact(assertion: &Assertion) -> bool {
    let facts = Purifier::new(&|name| !name.ends_with('\'')).facts(assertion);
    !facts.is_ok_and(|facts| facts.is_empty())
}
