//! The first part of what `infer` prints: what each lock protects, what stays open, and the
//! contracts that demand or hand over something.

use std::collections::BTreeMap;

use ghostlock_engine::{Function, Lock, Place, Status};
use ghostlock_logic::text::is_in_source_names;
use itertools::Itertools;

use super::diagnostic::printable;
use super::{View, relative};

const WIDTH: usize = 100;
/// A longer name gets a line of its own.
const WIDEST_NAME: usize = 40;

pub fn text(view: &View) -> String {
    let sections = [table(view), open_fields(view), contracts(view)];
    printable(
        &sections
            .iter()
            .filter(|it| !it.is_empty())
            .map(|it| format!("{it}\n"))
            .join(""),
    )
}

/// Words after a heading, filled into lines that start at a column.
pub(super) fn fill(
    heading: &str,
    column: usize,
    words: impl IntoIterator<Item = String>,
) -> String {
    let (mut text, mut used) = (format!("{heading:column$}"), column);
    if heading.chars().count() >= column {
        text = format!("{heading}\n{:column$}", "");
    }
    for word in words {
        let length = word.chars().count();
        if used > column && used + 1 + length > WIDTH {
            (text, used) = (format!("{text}\n{:column$}", ""), column);
        } else if used > column {
            (text, used) = (text + " ", used + 1);
        }
        (text, used) = (text + &word, used + length);
    }
    text + "\n"
}

pub(super) fn commas(words: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut words: Vec<_> = words.into_iter().map(|word| word + ",").collect();
    words.last_mut().map(String::pop);
    words
}

pub(super) fn line(place: &Place) -> String {
    format!("{}:{}", relative(&place.file), place.line)
}

/// Names with what they have in common written once: nothing for the lock's own struct, and else
/// `owner.{first, second}`.
fn grouped<'a>(lock: &Lock, names: impl Iterator<Item = &'a String>) -> Vec<String> {
    let own = lock.name.rsplit_once('.').map(|it| format!("{}.", it.0));
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for name in names {
        let name = own
            .as_ref()
            .and_then(|own| name.strip_prefix(own))
            .unwrap_or(name);
        let (owner, field) = name.rsplit_once('.').unwrap_or(("", name));
        groups.entry(owner).or_default().push(field.to_owned());
    }
    let words = groups.into_iter().flat_map(|(owner, mut fields)| {
        match (owner, &mut fields[..]) {
            ("", _) | (_, []) => {}
            (_, [only]) => *only = format!("{owner}.{only}"),
            (_, [first, .., last]) => {
                (*first, *last) = (format!("{owner}.{{{first}"), format!("{last}}}"))
            }
        }
        fields
    });
    commas(words)
}

fn table(view: &View) -> String {
    let locks = &view.report.locks;
    let widths = locks.iter().map(|lock| lock.name.chars().count());
    let Some(widest) = widths
        .filter(|&it| it <= WIDEST_NAME)
        .chain(locks.first().map(|_| 4))
        .max()
    else {
        return String::new();
    };
    let mut text = fill("lock", widest + 2, ["protects".to_owned()]);
    for lock in locks {
        let mut words = grouped(lock, lock.protects.iter());
        match (words.is_empty(), lock.status) {
            (true, Status::Proved) => words.push("no data".into()),
            (true, _) => words.push("nothing that is proved".into()),
            (false, Status::Proved) => {}
            (false, _) => words.push("(unproved)".into()),
        }
        text += &fill(&lock.name, widest + 2, words);
        if !lock.facts.is_empty() {
            let facts = commas(lock.facts.iter().cloned());
            text += &fill(
                "",
                widest + 4,
                ["where".to_owned()].into_iter().chain(facts),
            );
        }
        if !lock.assumes.is_empty() {
            let kinds = commas(lock.assumes.iter().map(|it| it.kind.clone()));
            text += &fill(
                "",
                widest + 4,
                ["assuming".to_owned()].into_iter().chain(kinds),
            );
        }
    }
    text
}

/// The fields that change in one way only, but for those whose order is `printed` as a spec.
pub fn orders(view: &View, printed: &[String]) -> String {
    let mut names = BTreeMap::<_, Vec<_>>::new();
    for field in (view.report.snapshot_orders.iter())
        .filter(|it| !printed.contains(&it.name) && is_in_source_names(&it.name))
    {
        // A graph of states says nothing without its edges.
        for order in field.orders.iter().filter(|it| *it != "states") {
            names.entry(order).or_default().push(&field.name);
        }
    }
    let line = |(order, names): (&String, Vec<_>)| {
        fill(order, 12, grouped(&Lock::default(), names.into_iter()))
    };
    let text: String = names.into_iter().map(line).collect();
    if text.is_empty() {
        text
    } else {
        printable(&(text + "\n"))
    }
}

fn open_fields(view: &View) -> String {
    let mut text = String::new();
    for lock in view
        .report
        .locks
        .iter()
        .filter(|lock| !lock.open.is_empty())
    {
        text += &format!("not proved of {}\n", lock.name);
        // The fields that fail in one way in one function share an entry.
        let mut entries: Vec<(Vec<_>, Vec<_>)> = (lock.open.iter())
            .into_group_map_by(|it| (it.locations.first().map(|it| &it.file), &it.reason))
            .into_values()
            .map(|fields| {
                let places = fields.iter().filter_map(|it| it.locations.first());
                (places.sorted().collect(), fields)
            })
            .collect();
        entries.sort_by_key(|(places, fields)| (places.first().copied(), &fields[0].reason));
        for (places, fields) in entries {
            let lines = places.iter().map(|it| it.line).dedup().join(",");
            let place = places
                .first()
                .map(|it| format!("{}:{lines}", relative(&it.file)));
            text += &fill("", 2, grouped(lock, fields.iter().map(|it| &it.name)));
            text += &format!("    {}: {}\n", place.unwrap_or_default(), fields[0].reason);
        }
    }
    text
}

/// The lines of a function's modular contract.
pub(super) fn modular_lines(function: &Function) -> impl Iterator<Item = &str> {
    let mut lines = function.spec.lines();
    let head = lines.next().filter(|head| head.ends_with(')'));
    head.into_iter()
        .chain(lines.take_while(move |line| head.is_some() && line.starts_with(' ')))
}

fn contracts(view: &View) -> String {
    let (mut text, mut helpers) = (String::new(), BTreeMap::<_, Vec<_>>::new());
    for function in &view.report.functions {
        let lines: Vec<_> = modular_lines(function).collect();
        let moves_lock = |line: &&str| line.contains("held(") && !line.starts_with("  holds");
        let demands = |line: &&str| line.starts_with("  holds") || line.starts_with("  requires");
        if lines.iter().any(moves_lock)
            || function.entry_point && lines.iter().any(demands)
            || view.style.all
        {
            for (number, line) in lines.iter().enumerate() {
                let duty = if number == 0 && function.entry_point {
                    "  // its callers' duty"
                } else {
                    ""
                };
                text += &format!(
                    "{}{duty}\n",
                    if view.style.ascii {
                        line.replace('∗', "**")
                            .replace('∨', "\\/")
                            .replace('⌜', "[| ")
                            .replace('⌝', " |]")
                    } else {
                        (*line).to_owned()
                    }
                );
            }
        } else {
            for lock in &function.requires_held {
                helpers.entry(lock).or_default().push(function.name.clone());
            }
        }
    }
    for (lock, names) in helpers {
        text += &format!(
            "always called with {lock} held\n{}",
            fill("", 2, commas(names))
        );
    }
    text
}
