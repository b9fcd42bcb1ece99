//! What reports call a lock.

use ghostlock_regions::{CellId, Holder, ObjectKind, Typing};

/// The name of a lock's cell. A lock that was allocated by itself has none in the source, so it
/// goes by a variable or field that points to nothing else.
pub fn lock_name(typing: &Typing, lock: CellId) -> String {
    let object = typing.cell(lock).object;
    let root = typing.object(object).root;
    let is_alone = matches!(typing.object(object).kind, ObjectKind::Heap(_))
        && typing.cells_in(root).next() == Some(lock)
        && typing.display_name(lock) == typing.location(lock).to_string();
    let points_to_it = |&cell: &CellId| {
        let mut objects = typing.objects(typing.contents(Holder::Cell(cell)));
        objects.next() == Some(object) && objects.all(|other| other == object)
    };
    let pointer = is_alone.then(|| typing.all_cells().find(points_to_it));
    match pointer.flatten().map(|cell| typing.display_name(cell)) {
        Some(pointer) if typing.cell(lock).under_array => format!("{pointer}[*]"),
        Some(pointer) => format!("*{pointer}"),
        None => typing.display_name(lock),
    }
}
