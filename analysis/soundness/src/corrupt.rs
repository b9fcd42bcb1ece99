//! Specs that are nearly right, as a wrong rule or a hopeful user would write them.

use fastrand::Rng;
use ghostlock_logic::syntax::{Assertion, Infix, Item, ItemKind, Spec, Term};

const ORDERS: [&str; 4] = ["increasing", "decreasing", "set_once(0)", "bits_grow"];

/// Makes one to three random changes, or none if nothing can be changed.
pub(crate) fn corrupt(spec: &Spec, random: &mut Rng) -> Spec {
    let mut changed = spec.clone();
    let mut wanted = random.u32(1..=3);
    for _ in 0..40 {
        if wanted == 0 || changed.items.is_empty() {
            break;
        }
        let before = changed.clone();
        change_item(&mut changed.items, random);
        wanted -= u32::from(changed != before);
    }
    // A list of names must stay one, or the spec would not be read at all.
    for item in &mut changed.items {
        for clause in item.clauses.iter_mut().filter(|it| it.kind.is_list()) {
            clause.body = clause.kind.join(clause.parts());
        }
        item.clauses
            .retain(|it| !it.kind.is_list() || !it.parts().is_empty());
        let is_modular = item.is_modular();
        item.clauses
            .retain(|it| is_modular || !it.kind.is_modular());
    }
    changed
}

fn position<T>(random: &mut Rng, items: &[T]) -> usize {
    random.u32(..items.len() as u32) as usize
}

fn change_item(items: &mut Vec<Item>, random: &mut Rng) {
    let (chosen, other) = (position(random, items), position(random, items));
    let donor = items[other].clone();
    let item = &mut items[chosen];
    match random.u32(..12) {
        0 => _ = items.remove(chosen),
        1 if donor.kind == item.kind => item.body = donor.body,
        // Two owners for one resource.
        2 if donor.kind == item.kind => {
            item.body = Assertion::star([item.body.clone(), donor.body])
        }
        3 if donor.kind == item.kind => item.clauses = donor.clauses,
        4 if !item.clauses.is_empty() => _ = item.clauses.remove(position(random, &item.clauses)),
        5 if item.kind == ItemKind::Order => {
            let order = crate::edit::pick(random, &ORDERS);
            item.body = order.parse().unwrap_or(Assertion::Emp);
        }
        6..9 if !item.clauses.is_empty() => {
            let clause = position(random, &item.clauses);
            change_assertion(&mut item.clauses[clause].body, random);
        }
        _ => change_assertion(&mut item.body, random),
    }
}

fn change_assertion(assertion: &mut Assertion, random: &mut Rng) {
    match assertion {
        Assertion::Star(parts) | Assertion::Or(parts) => {
            let chosen = position(random, parts);
            match random.u32(..4) {
                0 if parts.len() == 2 => *assertion = parts.remove(chosen),
                0 => _ = parts.remove(chosen),
                1 => parts.push(parts[chosen].clone()),
                _ => change_assertion(&mut parts[chosen], random),
            }
        }
        Assertion::Exists(_, body) | Assertion::ForAll(_, body) => change_assertion(body, random),
        // A contradiction would prove everything, if it were ever assumed.
        _ if random.u32(..8) == 0 => {
            *assertion = Assertion::star([assertion.clone(), Assertion::Pure(Term::Number(0))]);
        }
        Assertion::PointsTo {
            share,
            atomic,
            value,
            location,
        } => match (random.u32(..4), share.clone()) {
            (0 | 1, Some(part)) if random.bool() => {
                *share = Some(infix(Infix::Multiply, Term::Number(2), part))
            }
            (0 | 1, Some(_)) => *share = None,
            (0, None) => *share = Some(infix(Infix::Divide, Term::Number(1), Term::Number(2))),
            (1, None) => *atomic = !*atomic,
            (2, _) => change_term(location, random),
            _ => change_term(value, random),
        },
        Assertion::Predicate(_, arguments) if !arguments.is_empty() => {
            let chosen = position(random, arguments);
            change_term(&mut arguments[chosen], random);
        }
        Assertion::Pure(term) => change_term(term, random),
        Assertion::Predicate(..) | Assertion::Emp => *assertion = Assertion::Emp,
    }
}

fn infix(operator: Infix, left: Term, right: Term) -> Term {
    Term::Infix(operator, Box::new(left), Box::new(right))
}

fn change_term(term: &mut Term, random: &mut Rng) {
    match term {
        Term::Number(number) => {
            *number = if random.bool() {
                number.saturating_add(1)
            } else {
                *number / 2
            }
        }
        Term::Wildcard => *term = Term::Number(random.u128(..2)),

        Term::Name(_) => {}
        Term::Index(_, index) if random.bool() => {
            *index = index.is_none().then(|| Box::new(Term::Number(0)));
        }
        Term::Field(inner, _)
        | Term::Arrow(inner, _)
        | Term::Index(inner, _)
        | Term::Prefix(_, inner) => change_term(inner, random),
        Term::Apply(_, parts) | Term::Set(parts) if parts.is_empty() => {}
        Term::Set(parts) if random.bool() => _ = parts.remove(position(random, parts)),
        Term::Apply(_, parts) | Term::Set(parts) => {
            let chosen = position(random, parts);
            change_term(&mut parts[chosen], random);
        }
        Term::Conditional(parts) => parts.swap(1, 2),
        Term::Infix(operator, left, right) => match random.u32(..4) {
            0 => std::mem::swap(left, right),
            1 => *operator = nearby(*operator),
            2 => change_term(left, random),
            _ => change_term(right, random),
        },
    }
}

fn nearby(operator: Infix) -> Infix {
    match operator {
        Infix::Add => Infix::Subtract,
        Infix::Subtract => Infix::Add,
        Infix::Less => Infix::LessOrEqual,
        Infix::LessOrEqual => Infix::Less,
        Infix::Greater => Infix::GreaterOrEqual,
        Infix::GreaterOrEqual => Infix::Equal,
        Infix::Equal => Infix::LessOrEqual,
        Infix::NotEqual => Infix::Equal,
        Infix::And => Infix::Or,
        Infix::Or | Infix::Implies => Infix::And,
        other => other,
    }
}
