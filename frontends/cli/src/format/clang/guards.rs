//! Which globals of a file get `guarded_by`.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_engine::Status;
use ghostlock_ir::{AccessKind, Expression, GlobalId, GlobalKind, Operation};

use super::Unit;
use super::locks::{Calls, Seen, path, root};
use crate::format::View;
use crate::format::document::{Edit, line_boundary};

pub struct Guard {
    pub lock: String,
    /// Whether readers may share the lock.
    pub has_readers: bool,
    /// Where the variable's declaration names it.
    declared_at: usize,
}

pub type Guards = BTreeMap<GlobalId, Guard>;

/// The addresses that a step reads or writes in a way that clang notices.
pub fn accesses(operation: &Operation) -> Vec<(&Expression, AccessKind)> {
    match operation {
        Operation::Load { address, .. } => vec![(address, AccessKind::Read)],
        Operation::Store { address, .. }
        | Operation::Atomic { address, .. }
        | Operation::Fill { to: address, .. } => vec![(address, AccessKind::Write)],
        Operation::Copy { to, from, .. } => vec![(to, AccessKind::Write), (from, AccessKind::Read)],
        _ => Vec::new(),
    }
}

/// A variable is guarded if one proved lock owns every part of it that the code touches.
pub fn find(view: &View, unit: &Unit, calls: &Calls) -> Guards {
    let program = unit.program;
    let mut visible = BTreeMap::new();
    let mut touched = BTreeMap::<_, BTreeSet<_>>::new();
    for (id, function) in program.functions.iter() {
        for (_, statement) in program.statements(id) {
            if let Operation::Acquire { lock, mode, .. } = &statement.operation
                && let Seen::Global(name) = calls.see(unit, function, statement.place, lock)
            {
                *visible.entry(name).or_insert(false) |= *mode == ghostlock_ir::LockMode::Shared;
            }
            let addresses = accesses(&statement.operation).into_iter();
            for (global, fields) in addresses.filter_map(|(address, _)| path(program, address)) {
                let field = fields
                    .into_iter()
                    .find(|field| !matches!(*field, "" | "[*]"));
                touched.entry(global).or_default().extend(field);
            }
        }
    }
    let mut owners = BTreeMap::<_, BTreeMap<_, BTreeSet<_>>>::new();
    for lock in &view.report.locks {
        for name in lock
            .protects
            .iter()
            .filter(|name| !name.contains("->") && !name.starts_with(['*', '(']))
        {
            let field = name.split('.').nth(1).map(root);
            let owner = owners.entry(root(name)).or_default();
            owner
                .entry((lock.name.as_str(), lock.status == Status::Proved))
                .or_default()
                .insert(field);
        }
    }
    let guard = |(id, global): (GlobalId, &ghostlock_ir::Global)| {
        let owners = owners
            .get(global.name.as_str())
            .filter(|owners| owners.len() == 1)?;
        let (&(lock, proved), fields) = owners.first_key_value()?;
        let mut used = touched.get(&id).into_iter().flatten();
        let whole = fields.contains(&None) || used.all(|field| fields.contains(&Some(field)));
        let here = global.kind == GlobalKind::Variable && global.place.file == unit.document.file;
        let (lock, &has_readers) = visible.get_key_value(lock.split('#').next()?)?;
        let declared_at = unit.mentions(&global.name).next()?;
        (proved && whole && here).then(|| {
            (
                id,
                Guard {
                    lock: lock.clone(),
                    has_readers,
                    declared_at,
                },
            )
        })
    };
    program.globals.iter().filter_map(guard).collect()
}

pub fn edits(unit: &Unit, guards: &Guards) -> Vec<Edit> {
    let source = &unit.source;
    let edit = |(id, guard): (&GlobalId, &Guard)| {
        let attribute = format!("GL_GUARDED_BY({})", guard.lock);
        let lock_declared = unit.declared_from(&guard.lock);
        if lock_declared <= guard.declared_at {
            let end = unit.end_of_declarator(guard.declared_at);
            return Edit::insert(source.code[..end].trim_end().len(), format!(" {attribute}"));
        }
        // An attribute cannot name a lock that comes later, so the variable is declared again.
        let name = unit.program.globals[*id]
            .name
            .split('#')
            .next()
            .unwrap_or_default();
        let again = format!("extern __typeof__({name}) {name} {attribute};");
        let next_line = source.line_start(source.line(lock_declared) + 1);
        let after = source.code.len().min(lock_declared + 1);
        match source.skip_space(after) >= next_line && line_boundary(source, next_line) == next_line
        {
            true => Edit::insert(next_line, again + "\n"),
            false => Edit::insert(after, format!(" {again}")),
        }
    };
    guards.iter().map(edit).collect()
}
