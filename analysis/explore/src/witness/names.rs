//! The names of addresses, as the program's author would write them.

use ghostlock_ir::{Expression, FunctionId, Operation, Program, Type, TypeId};

use crate::image::Site;
use crate::machine::Machine;
use crate::memory::{Map, Owner};

/// A function as its author named it, not as a copy or a generated caller of it.
fn function_name(program: &Program, function: FunctionId) -> &str {
    let name = &program.functions[program.original(function)].name;
    name.split('@')
        .next()
        .filter(|stem| !stem.is_empty())
        .unwrap_or("main")
}

/// Each thread is named for its function, with a number from the second on.
pub(super) fn threads(machine: &Machine) -> Vec<String> {
    let mut counts = Map::<&str, u32>::default();
    let names = machine.threads.values().iter().map(|thread| {
        let name = function_name(machine.image.program, thread.entry);
        match *counts
            .entry(name)
            .and_modify(|count| *count += 1)
            .or_insert(1)
        {
            1 => name.to_owned(),
            count => format!("{name}#{count}"),
        }
    });
    names.collect()
}

/// The name of the scalar at an address that the instruction at `site` touches.
pub(super) fn memory(machine: &Machine, address: u64, site: Site) -> String {
    name(machine, address, site, false)
}

/// The name of the lock at an address that the instruction at `site` uses.
pub(super) fn lock(machine: &Machine, address: u64, site: Site) -> String {
    name(machine, address, site, true)
}

fn name(machine: &Machine, address: u64, site: Site, is_lock: bool) -> String {
    let program = machine.image.program;
    let Some(object) = machine.object_near(address) else {
        // The object is dead, or this very step makes it.
        return field_name(machine, site).unwrap_or_else(|| "unnamed memory".to_owned());
    };
    let (root, ty) = match object.owner {
        Owner::Global(global) => (&program.globals[global].name, program.globals[global].ty),
        Owner::Local(function, local) => {
            let local = &program.functions[function].locals[local];
            (&local.name, local.ty)
        }
        Owner::Heap(allocation) => {
            let maker =
                |site: Site| function_name(program, machine.image.code[site].point.function);
            let function = maker(allocation);
            // A schedule of locks makes sense only if they can be told apart.
            let earlier = machine
                .objects
                .iter()
                .take_while(|it| is_lock && it.base < object.base);
            let alike = earlier
                .filter(|it| matches!(it.owner, Owner::Heap(site) if maker(site) == function));
            return field_name(machine, site).unwrap_or_else(|| match alike.count() {
                0 => format!("{function}::heap"),
                count => format!("{function}::heap#{}", count + 1),
            });
        }
        Owner::Outside => return field_name(machine, site).unwrap_or_else(|| "outside".to_owned()),
    };
    let root = if root.is_empty() { "temporary" } else { root };
    let offset = address.saturating_sub(object.base);
    root.to_owned() + &path(program, ty, offset, is_lock)
}

/// The fields and indices that lead to an offset.
fn path(program: &Program, ty: TypeId, offset: u64, is_lock: bool) -> String {
    let types = &program.types;
    match types[ty] {
        Type::Array { element, .. } => {
            let size = types.size(element).max(1);
            let inner = path(program, element, offset % size, is_lock);
            format!("[{}]{inner}", offset / size)
        }
        Type::Record(record) if !types.records[record].is_union => {
            let mut fields = types.records[record].fields.iter();
            let Some(field) = fields.rfind(|field| field.offset <= offset) else {
                return String::new();
            };
            // The members of a library's own types have reserved names.
            if is_lock && field.name.starts_with("__") {
                return String::new();
            }
            let inner = path(program, field.ty, offset - field.offset, is_lock);
            match field.name.is_empty() {
                true => inner,
                false => format!(".{}{inner}", field.name),
            }
        }
        _ => String::new(),
    }
}

/// Heap memory has no type, but the code that uses it may say which field it is.
fn field_name(machine: &Machine, site: Site) -> Option<String> {
    let mut pointer = match machine.image.operation(site)? {
        Operation::Wait { lock, .. } => lock,
        operation => *operation.operands().first()?,
    };
    let mut suffix = String::new();
    loop {
        match pointer {
            Expression::Field { record, field, .. } => {
                let record = &machine.image.program.types.records[*record];
                let field = &record.fields[*field as usize].name;
                return Some(format!("{}.{field}{suffix}", record.name));
            }
            Expression::Offset { base, .. } => pointer = base,
            Expression::Decay { array, .. } => {
                suffix.push_str("[*]");
                pointer = array;
            }
            _ => return None,
        }
    }
}
