//! Tabulates which cells point to which allocations, and which are used to append.

use ghostlock_ir::{Expression, LocalId, Operation, Scalar};
use ghostlock_legacy::permission::{Outline, unit_of};
use ghostlock_regions::{CellId, CellSet, Holder, NodeId, ObjectId, ObjectKind, Span};
use hashbrown::HashMap;

/// The input relations of the rules that find lists.
#[derive(Clone, Debug, Default)]
pub struct ListFacts {
    /// A cell may point into an allocation.
    pub points_to_heap: Vec<(CellId, ObjectId)>,
    /// Such a cell is in an object, and in a struct of which the object may have many. Variables
    /// that exist once have no such struct.
    pub pointer_in: Vec<(CellId, ObjectId, Option<NodeId>)>,
    /// An allocation has a cell that is not proved to be free of races.
    pub unproved: Vec<(ObjectId,)>,
    /// A pointer is loaded from the first cell, and a pointer stored through it into the second.
    pub stores_through: Vec<(CellId, CellId)>,
}

impl ListFacts {
    /// Tabulates a program in which some cells are `open`.
    pub fn new(outline: &Outline, open: &CellSet) -> Self {
        let (typing, program) = (outline.typing, outline.program());
        let is_heap =
            |object: &ObjectId| matches!(typing.object(*object).kind, ObjectKind::Heap(_));
        let mut facts = Self {
            unproved: open
                .iter()
                .map(|cell| typing.cell(cell).object)
                .filter(is_heap)
                .map(|object| (object,))
                .collect(),
            ..Self::default()
        };
        for cell in typing.all_cells() {
            let before = facts.points_to_heap.len();
            facts.points_to_heap.extend(
                typing
                    .objects(typing.contents(Holder::Cell(cell)))
                    .filter(is_heap)
                    .map(|object| (cell, object)),
            );
            if facts.points_to_heap.len() > before {
                let node = typing.cell(cell);
                let variable = matches!(typing.object(node.object).kind, ObjectKind::Global(_))
                    && typing.object(node.object).cells.end.0
                        == typing.object(node.object).cells.start.0 + 1;
                facts.pointer_in.push((
                    cell,
                    node.object,
                    (!variable).then(|| unit_of(typing, cell)),
                ));
            }
        }
        for function in program
            .functions
            .ids()
            .filter(|&function| outline.runs(function))
        {
            let cells = |address| {
                typing.cell_set(typing.cells(typing.targets(function, address), Span::Bytes(1)))
            };
            let mut loaded: HashMap<LocalId, &CellSet> = HashMap::new();
            for (_, statement) in program.statements(function) {
                match &statement.operation {
                    Operation::Load {
                        target,
                        address,
                        ty: Scalar::Pointer,
                        ..
                    } => _ = loaded.insert(*target, cells(address)),
                    Operation::Assign {
                        target,
                        value: Expression::Register(source),
                    } => loaded.extend(loaded.get(source).map(|&from| (*target, from))),
                    Operation::Store {
                        address: address @ Expression::Field { base, .. },
                        ty: Scalar::Pointer,
                        ..
                    } => {
                        if let Expression::Register(base) = **base {
                            let from = loaded.get(&base).into_iter().flat_map(|cells| cells.iter());
                            facts.stores_through.extend(from.flat_map(|from| {
                                cells(address).iter().map(move |into| (from, into))
                            }));
                        }
                    }
                    _ => {}
                }
            }
        }
        facts
    }
}
