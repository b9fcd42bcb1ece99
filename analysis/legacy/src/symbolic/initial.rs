//! The types and first contents of cells.

use ghostlock_ir::{Expression, GlobalKind, Initial, Scalar};

use super::Survey;
use ghostlock_regions::{CellId, ObjectKind};

const BYTE: Scalar = Scalar::Integer {
    bits: 8,
    signed: false,
};

/// What a location holds when the program starts.
#[derive(Clone, Copy, Debug)]
pub enum FirstValue<'a> {
    /// A number.
    Number(i128),
    /// An expression with no register, such as an address.
    Computed(&'a Expression),
    /// Anything.
    Unknown,
}

impl<'a> Survey<'a> {
    /// The type of a cell, if it holds one integer or pointer that only the program changes.
    pub fn scalar(&self, cell: CellId) -> Option<Scalar> {
        let leaf = self.typing.cell(cell);
        let foreign = match self.typing.object(leaf.object).kind {
            ObjectKind::Global(global) => self.program.globals[global].kind != GlobalKind::Variable,
            ObjectKind::Outside(_) => true,
            _ => false,
        };
        let declared = leaf.ty.and_then(|ty| self.program.types.scalar(ty));
        let ty = match declared.or_else(|| self.used_as.get(&cell).copied())? {
            // Its byte may be any, and a character shows which.
            Scalar::Bool if self.read_as_bytes.contains(cell) => BYTE,
            ty => ty,
        };
        let whole = leaf.size == ty.size(self.program.types.model) && leaf.size <= 8;
        (whole && !foreign && !matches!(ty, Scalar::Float { .. })).then_some(ty)
    }

    /// The offsets in its object of the locations of a cell, if there are at most `most`.
    pub fn offsets(&self, cell: CellId, most: u64) -> Option<Vec<u64>> {
        let mut offsets = vec![self.typing.cell(cell).offset];
        for (stride, length) in self.dimensions(cell) {
            let length =
                length.filter(|length| length.saturating_mul(offsets.len() as u64) <= most)?;
            let spread = |&offset: &u64| (0..length).map(move |index| offset + index * stride);
            offsets = offsets.iter().flat_map(spread).collect();
        }
        Some(offsets)
    }

    /// Whether a cell is part of a global that starts as all zeros.
    pub fn starts_zeroed(&self, cell: CellId) -> bool {
        self.initializer(cell).is_some_and(|parts| {
            parts.iter().all(|(_, part)| match part {
                Initial::Bytes(bytes) => bytes.iter().all(|&byte| byte == 0),
                Initial::Value(value, _) => matches!(value, Expression::Integer(0, _)),
            })
        })
    }

    /// The first value of the location of a cell at an offset in its object.
    pub fn first_value(&self, cell: CellId, offset: u64) -> FirstValue<'a> {
        let (Some(parts), Some(ty)) = (self.initializer(cell), self.scalar(cell)) else {
            return FirstValue::Unknown;
        };
        let model = self.program.types.model;
        let wanted = offset..offset + ty.size(model);
        let length = |part: &Initial| match part {
            Initial::Bytes(bytes) => bytes.len() as u64,
            Initial::Value(_, ty) => ty.size(model),
        };
        let mut overlapping = parts
            .iter()
            .filter(|(start, part)| *start < wanted.end && wanted.start < start + length(part));
        match (overlapping.next(), overlapping.next()) {
            (None, _) => FirstValue::Number(0),
            (Some((start, Initial::Bytes(bytes))), None) => {
                let byte = |at: u64| bytes.get(at.checked_sub(*start)? as usize).copied();
                let bytes = wanted.rev().map(|at| i128::from(byte(at).unwrap_or(0)));
                FirstValue::Number(ty.wrap(bytes.fold(0, |high, low| high << 8 | low), model))
            }
            (Some((start, Initial::Value(value, given))), None)
                if *start == offset && (*given == ty || (*given, ty) == (Scalar::Bool, BYTE)) =>
            {
                match value {
                    Expression::Integer(number, _) => FirstValue::Number(*number),
                    other => FirstValue::Computed(other),
                }
            }
            _ => FirstValue::Unknown,
        }
    }

    fn initializer(&self, cell: CellId) -> Option<&'a [(u64, Initial)]> {
        match self.typing.object(self.typing.cell(cell).object).kind {
            ObjectKind::Global(global) => Some(&self.program.globals[global].initializer),
            _ => None,
        }
    }
}
