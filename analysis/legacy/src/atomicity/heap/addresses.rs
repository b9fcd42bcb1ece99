//! From an address to the location that it names. By memory safety, an address that is computed
//! from an object's stays in that object, and null is never followed.

use ghostlock_ir::{Expression, FunctionId, Scalar};
use ghostlock_solver::{Bool, Int};
use itertools::Itertools;

use super::{Area, Heap};
use crate::symbolic::Value;
use ghostlock_regions::{CellId, CellSet, ObjectId, Span, TargetsId};

/// How many conditionals of one address are told apart.
const DEEPEST_CHOICE: u32 = 5;

/// One location.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Spot {
    pub area: Area,
    /// The distance in bytes from the first location of the area.
    pub offset: Int,
}

impl<'a> Heap<'a> {
    /// The cells that an access of a type may touch.
    pub fn cells(&self, targets: TargetsId, ty: Scalar) -> &'a CellSet {
        let survey = self.machine.survey;
        let span = Span::Bytes(ty.size(survey.program.types.model));
        survey.typing.cell_set(survey.typing.cells(targets, span))
    }

    /// The cells that an access through an expression may ever touch.
    pub fn cells_of(&self, function: FunctionId, address: &Expression, ty: Scalar) -> &'a CellSet {
        self.cells(self.machine.survey.typing.targets(function, address), ty)
    }

    /// The only location of a cell that is one location.
    pub fn only_spot(&mut self, cell: CellId) -> Spot {
        Spot {
            area: self.area(cell),
            offset: self.machine.terms.int(0),
        }
    }

    /// The one value, other than null, that a pointer can have.
    pub fn pinned(&mut self, targets: TargetsId) -> Option<Int> {
        let survey = self.machine.survey;
        let positions = survey.typing.positions(targets).map(|position| {
            let node = survey.typing.node(position.node);
            let single = position.exact && !node.under_array && survey.is_unique(position.object);
            single.then_some((position.object, node.offset))
        });
        let (object, offset) = positions.dedup().exactly_one().ok()??;
        let base = self.base(object);
        Some(self.machine.terms.offset(base, offset.into()))
    }

    /// The locations that an access of a type may be to, each with its condition. There is none if
    /// the address is null.
    pub fn locate(&mut self, address: Value, ty: Scalar) -> Option<Vec<(Bool, Spot)>> {
        let survey = self.machine.survey;
        let cells = self.cells(address.targets, ty);
        let mut spots = Vec::new();
        for (condition, object, base, distance) in self.bases(address.term, cells)? {
            let constant = self.machine.terms.as_constant(distance);
            let fits = |&cell: &CellId| {
                survey.typing.cell(cell).object == object
                    && constant.is_none_or(|at| self.has_location(cell, at))
            };
            let cell = cells.iter().filter(fits).exactly_one().ok()?;
            if survey.scalar(cell) != Some(ty) {
                return None;
            }
            let offset = match survey.dimensions(cell).is_empty() {
                true => self.machine.terms.int(0),
                false => self
                    .machine
                    .terms
                    .offset(distance, -i128::from(survey.typing.cell(cell).offset)),
            };
            spots.push((
                condition,
                Spot {
                    area: Area { cell, base },
                    offset,
                },
            ));
        }
        Some(spots)
    }

    /// The object that an address lies in, its address, and the distance from there.
    pub(super) fn bases(
        &mut self,
        address: Int,
        cells: &CellSet,
    ) -> Option<Vec<(Bool, ObjectId, Int, Int)>> {
        self.written_bases(address, DEEPEST_CHOICE).or_else(|| {
            let survey = self.machine.survey;
            let objects = cells.iter().map(|cell| survey.typing.cell(cell).object);
            let object = objects
                .dedup()
                .exactly_one()
                .ok()
                .filter(|&object| survey.is_unique(object))?;
            let base = self.base(object);
            Some(vec![(
                Bool::TRUE,
                object,
                base,
                self.machine.terms.sub(address, base),
            )])
        })
    }

    fn written_bases(
        &mut self,
        address: Int,
        depth: u32,
    ) -> Option<Vec<(Bool, ObjectId, Int, Int)>> {
        let summands = self.machine.terms.summands(address);
        if summands.is_empty() {
            return (self.machine.terms.as_constant(address)? < 1 << 12).then(Vec::new);
        }
        let bases = summands
            .iter()
            .filter_map(|&(term, factor)| Some((self.origin(term)?, term, factor)));
        match bases.collect::<Vec<_>>()[..] {
            [(object, base, Some(1))] => {
                return Some(vec![(
                    Bool::TRUE,
                    object,
                    base,
                    self.machine.terms.sub(address, base),
                )]);
            }
            [] if depth > 0 => {}
            _ => return None,
        }
        let plain = summands.iter().filter(|summand| summand.1 == Some(1));
        let mut choices =
            plain.filter_map(|&(term, _)| Some((term, self.machine.terms.as_ite(term)?)));
        let (pointer, (condition, then, otherwise)) = choices.next()?;
        let displacement = self.machine.terms.sub(address, pointer);
        let mut found = Vec::new();
        for (taken, branch) in [(condition, then), (!condition, otherwise)] {
            for (inner, object, base, distance) in self.written_bases(branch, depth - 1)? {
                let terms = &mut self.machine.terms;
                found.push((
                    terms.and(taken, inner),
                    object,
                    base,
                    terms.add(distance, displacement),
                ));
            }
        }
        // With no object in either branch, the conditional was a number and not the pointer.
        (!found.is_empty()).then_some(found)
    }

    /// Whether a location of a cell starts at an offset in its object.
    pub(super) fn has_location(&self, cell: CellId, at: i128) -> bool {
        let survey = self.machine.survey;
        let start = u64::try_from(at - i128::from(survey.typing.cell(cell).offset)).ok();
        let left = survey
            .dimensions(cell)
            .iter()
            .try_fold(start, |left, &(stride, length)| {
                let index = left?.checked_div(stride)?;
                length
                    .is_none_or(|length| index < length)
                    .then_some(left.map(|left| left % stride))
            });
        left == Some(Some(0))
    }
}
