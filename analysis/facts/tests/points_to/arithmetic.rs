//! Random pointer arithmetic, under right and wrong layouts, against the bytes that it really hits.

use std::ops::Range;

use fastrand::Rng;
use ghostlock_ir::{Program, Type, TypeId};
use ghostlock_regions::{
    CellId, Layout, Memory, NodeId, ObjectKind, Shape, Space, Step, TargetsId, Window,
};

use crate::load;

const SOURCE: &str = "struct two { char a; int b; } two;
    struct text { short length; char bytes[6]; long after; } text;
    union either { struct two two; char bytes[12]; long word; } either;
    struct nest { struct two pairs[3]; union either either; struct text text; char last; } nest;
    struct first { int numbers[2]; struct two two; } first;
    struct flexible { int count; struct two items[]; } *flexible;
    struct empty { int before; char none[0]; long after; } empty;
    struct nest nests[2]; struct first grid[2][3]; char bytes[100]; long word;
    int main(void) { void *volatile p; int n = rand();
        p = malloc(n); p = malloc(n); p = malloc(n); p = malloc(n); p = malloc(n); p = malloc(n);
        p = malloc(96); p = malloc(96); p = malloc(96); p = malloc(96); p = malloc(20); p = malloc(8);
        p = &two; p = &text; p = &either; p = &nest; p = &first; p = &flexible; p = &empty;
        p = nests; p = grid; p = bytes; p = &word; }";

/// The size of the allocations whose size is not a constant.
const LARGEST: u64 = 200;

/// A real pointer: its offset in its object, and the array that it may not leave.
#[derive(Debug)]
struct Pointer {
    offset: i64,
    bounds: Range<i64>,
}

/// The cell that has a byte.
fn cell_at(memory: &Memory, id: NodeId, offset: u64) -> CellId {
    let node = memory.node(id);
    match node.shape {
        Shape::Leaf => node.cells.start,
        Shape::Array => cell_at(
            memory,
            node.child(0),
            offset % memory.node(node.child(0)).size,
        ),
        Shape::Record(_) => {
            let mut children = node
                .child_ids()
                .map(|child| (child, memory.node(child).offset - node.offset));
            let (child, start) = children.rfind(|child| child.1 <= offset).unwrap();
            match offset - start < memory.node(child).size {
                true => cell_at(memory, child, offset - start),
                false => CellId(memory.node(child).cells.end.0 - 1),
            }
        }
    }
}

/// Takes a step that C allows, if the one drawn is.
fn walk(program: &Program, pointer: &mut Pointer, size: i64, rng: &mut Rng) -> Option<Step> {
    let room = pointer.bounds.end - pointer.offset;
    let (step, distance) = match rng.u32(0..20) {
        0..9 => {
            let (id, record) = rng.choice(program.types.records.iter().collect::<Vec<_>>())?;
            let field = rng.choice(0..record.fields.len())?;
            (record.size as i64 <= room).then_some(())?;
            (
                Step::Field(id, field as u32),
                record.fields[field].offset as i64,
            )
        }
        9..12 => {
            let length = rng
                .choice([6, 8, 12, 24, room])
                .filter(|length| (1..=room).contains(length))?;
            let reaches_end = length == room && pointer.bounds.end == size;
            pointer.bounds = pointer.offset..pointer.offset + length;
            (Step::Decay((!reaches_end).then_some(length as u64)), 0)
        }
        12..16 => {
            let bytes = rng.i64(-6..=6) * rng.choice([1, 4, 8])?;
            (Step::Shift(bytes), bytes)
        }
        16..19 => {
            let (stride, index) = (rng.choice([1, 4, 8, 16, 64])?, rng.i64(-3..=3));
            let forward = index >= 0 && rng.bool();
            (Step::Index { stride, forward }, stride as i64 * index)
        }
        _ => {
            pointer.bounds = 0..size;
            (Step::Scatter, rng.i64(0..size) - pointer.offset)
        }
    };
    (pointer.bounds.start..=pointer.bounds.end)
        .contains(&(pointer.offset + distance))
        .then(|| {
            pointer.offset += distance;
            step
        })
}

/// Makes an access that stays in bounds, and asserts that the cells of its bytes are covered.
fn access(
    space: &Space,
    root: NodeId,
    targets: TargetsId,
    pointer: &Pointer,
    rng: &mut Rng,
) -> Result<(), Window> {
    let room = (pointer.bounds.end - pointer.offset) as u64;
    let (offset, size) = (
        rng.choice([0, 0, 0, 4, 8]).unwrap(),
        rng.choice([1, 4, 8, 16]).unwrap(),
    );
    let period = rng.choice([None, None, Some(24), Some(64)]).unwrap();
    let (window, bytes): (_, Vec<u64>) = match rng.u32(0..8) {
        0 => (Window::REST, (0..room).collect()),
        _ if offset + size > room => return Ok(()),
        _ => {
            let is_touched =
                |byte: &u64| (offset..offset + size).contains(&(byte % period.unwrap_or(u64::MAX)));
            (
                Window::Bytes {
                    offset,
                    size,
                    period,
                },
                (0..room).filter(is_touched).collect(),
            )
        }
    };
    let covered = space.cell_set(space.covered(targets, window));
    let mut cells = bytes
        .iter()
        .map(|byte| cell_at(space, root, pointer.offset as u64 + byte));
    cells
        .all(|cell| covered.contains(cell))
        .then_some(())
        .ok_or(window)
}

#[test]
fn every_byte_that_is_touched_is_in_a_covered_cell() {
    let program = load(SOURCE);
    let is_value = |found: &(TypeId, &Type)| matches!(found.1, Type::Record(_) | Type::Number(_));
    let types: Vec<TypeId> = program
        .types
        .iter()
        .filter(is_value)
        .map(|found| found.0)
        .collect();
    for seed in 0..16 {
        let mut rng = Rng::with_seed(seed);
        let space = Space::new(Memory::new(&program, |_| {
            let ty = *rng.choice(&types)?;
            rng.choice([Some(Layout::One(ty)), Some(Layout::Array(ty)), None])?
        }));
        let objects = space
            .all_objects()
            .filter(|found| matches!(found.1.kind, ObjectKind::Global(_) | ObjectKind::Heap(_)));
        for (_, object) in objects.filter(|found| space.node(found.1.root).size > 0) {
            let size = space.node(object.root).size.min(LARGEST) as i64;
            for _ in 0..100 {
                let mut pointer = Pointer {
                    offset: 0,
                    bounds: 0..size,
                };
                let (mut targets, mut steps) = (space.address_of(object.kind), Vec::new());
                for _ in 0..8 {
                    let Some(step) = walk(&program, &mut pointer, size, &mut rng) else {
                        continue;
                    };
                    targets = space.after(targets, step);
                    steps.push((step, pointer.offset, space.addresses(targets)));
                    let outcome = access(&space, object.root, targets, &pointer, &mut rng);
                    assert_eq!(
                        outcome,
                        Ok(()),
                        "seed {seed}, {object:?}, {pointer:?} after {steps:?}"
                    );
                }
            }
        }
    }
}
