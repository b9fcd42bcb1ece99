//! Which memory looks like an abstract object, and which functions look like its operations.

use std::collections::{BTreeMap, BTreeSet};

use ascent::aggregators::min;
use ascent::ascent;
use ghostlock_ir::FunctionId;
use ghostlock_regions::{CellId, ObjectId};

use super::tables::Tables;

ascent! {
    struct Program;
    // A small function that the user wrote and calls may run the second, or is it.
    relation runs(FunctionId, FunctionId);
    // A statement of the function accesses the cell atomically.
    relation accesses(FunctionId, CellId);
    // A loop of the function reads the atomic.
    relation repeats(FunctionId, CellId);
    // The first atomic with many instances that the function accesses.
    relation starts_with(FunctionId, CellId);
    relation acquires(FunctionId, CellId);
    relation uses_shared(FunctionId);
    // The cell is the subject of a compare-exchange.
    relation exchanged(CellId);
    // A statement of the function stores this constant in the atomic.
    relation stores(FunctionId, CellId, i128);
    // The atomic is one location.
    relation single(CellId);
    // The cell is the elements of one array.
    relation element(CellId);
    // The cell is at this offset in each allocation of an origin.
    relation heap_field(ObjectId, CellId, u64);
    relation points_into(CellId, ObjectId);

    relation touches(FunctionId, CellId);
    relation locks(FunctionId, CellId);
    relation touches_two(FunctionId);
    relation column(CellId, CellId);
    relation probes(FunctionId, CellId);
    relation beside(CellId, CellId);
    relation keys(CellId, CellId);
    relation values(CellId, CellId, CellId);
    relation absent(CellId, i128);
    relation link(CellId, CellId);
    relation payload(CellId, CellId, u64);
    relation item(CellId, CellId);
    relation section_operation(FunctionId, CellId);
    relation word_operation(FunctionId, CellId);
    relation table_operation(FunctionId, CellId);
    relation stack_operation(FunctionId, CellId);

    // A function does what its callees do.
    touches(function, cell) <-- runs(function, callee), accesses(callee, cell);
    locks(function, lock) <-- runs(function, callee), acquires(callee, lock);
    touches_two(function) <-- touches(function, one), touches(function, other), if one != other;

    // A column of a table is an array of atomics, or of pointers to them.
    column(cell, cell) <-- element(cell), accesses(_, cell);
    column(cell, array) <-- element(array), points_into(array, object), heap_field(object, cell, _), accesses(_, cell);

    // A probe is a loop that starts at a column whose slots are claimed by compare-exchange.
    probes(function, cell) <-- starts_with(function, cell), column(cell, _), exchanged(cell), runs(function, callee), repeats(callee, cell);

    // The columns that come after a probe hold values, also if they are exchanged in a loop.
    beside(key, value) <-- probes(function, key), touches(function, value), column(value, _), if key != value;
    keys(key, array) <-- probes(_, key), !beside(_, key), column(key, array);
    values(key, value, array) <-- keys(key, _), beside(key, value), column(value, array);

    // Code that stores a value without probing is setting the table up.
    absent(key, marker) <-- values(key, value, _), stores(function, value, marker), !repeats(function, key), !probes(function, key);

    // A stack is an exchanged pointer to nodes that point to their own kind.
    link(top, field) <-- single(top), exchanged(top), points_into(top, node), heap_field(node, field, _), points_into(field, next), points_into(top, next);

    // Its items are in the first other field.
    payload(top, field, offset) <-- link(top, _), points_into(top, node), heap_field(node, field, offset), !link(top, field);
    item(top, field) <-- payload(top, field, offset), agg first = min(any) in payload(top, _, any), if *offset == first;

    // An operation synchronises in one way: on a lock, on one word, or on one object.
    section_operation(function, lock) <-- locks(function, lock), uses_shared(function), !touches(function, _);
    word_operation(function, cell) <-- touches(function, cell), single(cell), !touches_two(function), !locks(function, _), !item(cell, _);
    table_operation(function, key) <-- probes(function, key), keys(key, _), !locks(function, _);
    stack_operation(function, top) <-- touches(function, top), item(top, _), !locks(function, _);
}

/// A column of a table: its atomics, and the array that holds them or points to them.
pub type Column = (CellId, CellId);

pub struct Table {
    pub keys: Column,
    pub values: Option<Column>,
    pub absent: i128,
    pub operations: BTreeSet<FunctionId>,
}

pub struct Stack {
    pub top: CellId,
    pub links: BTreeSet<CellId>,
    pub items: BTreeSet<CellId>,
    pub operations: BTreeSet<FunctionId>,
}

/// What the rules derived.
pub struct Candidates {
    pub tables: Vec<Table>,
    pub stacks: Vec<Stack>,
    pub words: BTreeMap<FunctionId, CellId>,
    pub sections: BTreeMap<FunctionId, BTreeSet<CellId>>,
}

pub fn derive(tables: Tables) -> Candidates {
    let Tables {
        runs,
        accesses,
        repeats,
        starts_with,
        acquires,
        uses_shared,
        exchanged,
        stores,
        single,
        element,
        heap_field,
        points_into,
    } = tables;
    let mut program = Program {
        runs,
        accesses,
        repeats,
        starts_with,
        acquires,
        uses_shared,
        exchanged,
        stores,
        single,
        element,
        heap_field,
        points_into,
        ..Program::default()
    };
    program.run();
    let operations = |rows: &[(FunctionId, CellId)], cell| {
        rows.iter()
            .filter(|row| row.1 == cell)
            .map(|row| row.0)
            .collect()
    };
    let fields = |rows: &[(CellId, CellId)], top| {
        rows.iter()
            .filter(|row| row.0 == top)
            .map(|row| row.1)
            .collect()
    };
    let table = |keys: Column| Table {
        keys,
        values: program
            .values
            .iter()
            .filter(|row| row.0 == keys.0)
            .map(|row| (row.1, row.2))
            .min(),
        absent: program
            .absent
            .iter()
            .filter(|row| row.0 == keys.0)
            .map(|row| row.1)
            .min()
            .unwrap_or(0),
        operations: operations(&program.table_operation, keys.0),
    };
    let stack = |top| Stack {
        top,
        links: fields(&program.link, top),
        items: fields(&program.item, top),
        operations: operations(&program.stack_operation, top),
    };
    let mut sections: BTreeMap<FunctionId, BTreeSet<CellId>> = BTreeMap::new();
    for &(function, lock) in &program.section_operation {
        sections.entry(function).or_default().insert(lock);
    }
    Candidates {
        tables: BTreeSet::from_iter(program.keys.iter().copied())
            .into_iter()
            .map(table)
            .collect(),
        stacks: BTreeSet::from_iter(program.item.iter().map(|row| row.0))
            .into_iter()
            .map(stack)
            .collect(),
        words: program.word_operation.iter().copied().collect(),
        sections,
    }
}
