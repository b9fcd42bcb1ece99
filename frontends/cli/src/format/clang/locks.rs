//! Lock calls as clang sees them: by the function's name and the spelling of its argument.

use std::collections::BTreeSet;

use ghostlock_ir::LockMode::{self, Exclusive, Shared};
use ghostlock_ir::{Expression, Function, GlobalId, Place, Program};

use self::Action::{Acquire, Release, Try};
use super::Unit;
use crate::format::document::{Document, statement_start};

#[derive(Clone, Copy)]
pub enum Action {
    Acquire(LockMode),
    Try(LockMode),
    Release,
}

pub struct LockFunction {
    pub name: &'static str,
    pub lock_type: &'static str,
    pub action: Action,
}

const LOCK_FUNCTIONS: &[(&str, &str, Action)] = &[
    ("pthread_mutex_lock", "pthread_mutex_t", Acquire(Exclusive)),
    ("pthread_mutex_trylock", "pthread_mutex_t", Try(Exclusive)),
    ("pthread_mutex_timedlock", "pthread_mutex_t", Try(Exclusive)),
    ("pthread_mutex_unlock", "pthread_mutex_t", Release),
    ("pthread_rwlock_rdlock", "pthread_rwlock_t", Acquire(Shared)),
    (
        "pthread_rwlock_wrlock",
        "pthread_rwlock_t",
        Acquire(Exclusive),
    ),
    ("pthread_rwlock_tryrdlock", "pthread_rwlock_t", Try(Shared)),
    (
        "pthread_rwlock_trywrlock",
        "pthread_rwlock_t",
        Try(Exclusive),
    ),
    (
        "pthread_rwlock_timedrdlock",
        "pthread_rwlock_t",
        Try(Shared),
    ),
    (
        "pthread_rwlock_timedwrlock",
        "pthread_rwlock_t",
        Try(Exclusive),
    ),
    ("pthread_rwlock_unlock", "pthread_rwlock_t", Release),
    (
        "pthread_spin_lock",
        "pthread_spinlock_t",
        Acquire(Exclusive),
    ),
    ("pthread_spin_trylock", "pthread_spinlock_t", Try(Exclusive)),
    ("pthread_spin_unlock", "pthread_spinlock_t", Release),
    ("mtx_lock", "mtx_t", Acquire(Exclusive)),
    ("mtx_trylock", "mtx_t", Try(Exclusive)),
    ("mtx_timedlock", "mtx_t", Try(Exclusive)),
    ("mtx_unlock", "mtx_t", Release),
];

/// The names under which the user's files can call a lock function.
pub struct Calls<'a> {
    pub used: Vec<LockFunction>,
    macros: BTreeSet<&'a str>,
}

/// What clang makes of the lock of an acquire or a release.
pub enum Seen {
    /// A lock that an attribute can name.
    Global(String),
    Local(String),
    /// A call that it does not know to be about a lock.
    Nothing,
    /// A macro hides the argument.
    Unknown,
}

fn is_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The variable that a lock or a location starts with.
pub fn root(name: &str) -> &str {
    let mut words = name.split(|next| !is_name(next) && !matches!(next, '#' | ':'));
    words.find(|word| !word.is_empty()).unwrap_or(name)
}

/// The global that an address lies in, and the fields that lead there.
pub fn path<'a>(program: &'a Program, address: &Expression) -> Option<(GlobalId, Vec<&'a str>)> {
    match address {
        Expression::Global(global) => Some((*global, Vec::new())),
        Expression::Field {
            base,
            record,
            field,
        } => {
            let (global, mut fields) = path(program, base)?;
            fields.push(&program.types.records[*record].fields[*field as usize].name);
            Some((global, fields))
        }
        Expression::Decay { array: base, .. } | Expression::Offset { base, .. } => {
            let (global, mut fields) = path(program, base)?;
            fields.push("[*]");
            Some((global, fields))
        }
        _ => None,
    }
}

impl<'a> Calls<'a> {
    pub fn new(documents: &'a [Document]) -> Self {
        let lines = documents.iter().flat_map(|document| document.text.lines());
        let macros = lines.filter_map(|line| {
            let directive = line.trim_start().strip_prefix('#')?.trim_start();
            Some(root(directive.strip_prefix("define")?))
        });
        let mentioned = |name: &str| {
            documents
                .iter()
                .any(|document| document.text.contains(name))
        };
        let used = LOCK_FUNCTIONS.iter().filter(|(name, ..)| mentioned(name));
        let used = used.map(|&(name, lock_type, action)| LockFunction {
            name,
            lock_type,
            action,
        });
        Self {
            used: used.collect(),
            macros: macros.collect(),
        }
    }

    pub fn see(&self, unit: &Unit, function: &Function, place: Place, lock: &Expression) -> Seen {
        if place.file != unit.document.file {
            return Seen::Unknown;
        }
        let source = &unit.source;
        let at = source.offset(place.line, place.column);
        let callee = root(&source.code[at..]);
        if self.used.iter().any(|known| known.name == callee) {
            let open = source.find(at, &['(']);
            let arguments = source
                .code
                .get(open + 1..source.closing(open))
                .unwrap_or_default();
            let first = arguments.split(',').next().unwrap_or_default();
            let lock = spelling(first);
            let variable = root(&lock);
            let is_global = !function
                .locals
                .values()
                .iter()
                .any(|local| local.name == variable)
                && (unit.program.globals.values().iter())
                    .any(|global| global.name.split('#').next() == Some(variable))
                && lock
                    .chars()
                    .all(|next| is_name(next) || matches!(next, '.' | '*'));
            return if is_global {
                Seen::Global(lock)
            } else {
                Seen::Local(lock)
            };
        }
        if !self.macros.contains(callee) {
            return Seen::Nothing;
        }
        let Some((global, mut fields)) = path(unit.program, lock) else {
            return Seen::Unknown;
        };
        let name = unit.program.globals[global].name.split('#').next();
        fields.insert(0, name.unwrap_or_default());
        match fields
            .iter()
            .all(|field| !field.is_empty() && field.chars().all(is_name))
        {
            true => Seen::Global(fields.join(".")),
            false => Seen::Unknown,
        }
    }
}

/// The lock that an argument points to, without the spaces, parentheses and casts that clang skips.
fn spelling(argument: &str) -> String {
    let mut text: String = argument.split_whitespace().collect();
    if let Some(cast) = text.rfind("*)") {
        text.drain(..cast + 2);
    }
    text.retain(|next| !matches!(next, '(' | ')'));
    match text.strip_prefix('&') {
        Some(lock) => lock.to_owned(),
        None => format!("*{text}"),
    }
}

/// Whether code branches on the result of a lock call in a way that bears on locks. The call cannot
/// fail, so the IR has no such branch; clang follows it, and takes the lock to be held there.
pub fn handles_failure(unit: &Unit, place: Place) -> bool {
    /// How many statements may pass the result along before the test.
    const REACH: usize = 4;
    let source = &unit.source;
    let at = source.offset(place.line, place.column);
    let start = statement_start(source, at);
    if matches!(source.code[start..at].trim(), "" | "(void)") {
        return false;
    }
    let end = (0..REACH).fold(at, |from, _| {
        source.code.len().min(source.find(from, &[';']) + 1)
    });
    let Some((test, _)) = source.words(start..end).find(|(_, word)| *word == "if") else {
        return false;
    };
    let condition = source.closing(source.find(test, &['(']));
    let open = source.find(condition, &['{', ';']);
    let close = source.closing(open);
    let next = source
        .words(close..source.code.len())
        .take(1)
        .filter(|(_, word)| *word == "else");
    source.words(condition..close).chain(next).any(|(_, word)| {
        matches!(word, "return" | "goto" | "break" | "continue" | "else") || word.contains("lock")
    })
}
