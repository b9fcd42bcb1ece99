//! Lays out structs and unions as the System V ABI does.

use ghostlock_ir::Bits;

use super::{Member, RecordIndex, Ty, Types};

/// A member as it is declared.
pub struct MemberDeclaration {
    pub name: String,
    pub ty: Ty,
    /// The width, if it is a bit-field.
    pub width: Option<u8>,
    pub packing: Packing,
}

/// What attributes and pragmas ask of a record or a member.
#[derive(Clone, Copy, Debug, Default)]
pub struct Packing {
    pub packed: bool,
    /// The least alignment, or 0.
    pub least: u64,
    /// The greatest alignment of a member.
    pub greatest: Option<u64>,
}

impl MemberDeclaration {
    /// A member with no width or attribute.
    pub fn plain(name: &str, ty: Ty) -> Self {
        Self {
            name: name.into(),
            ty,
            width: None,
            packing: Packing::default(),
        }
    }
}

impl Types {
    /// Gives a record its members.
    pub fn complete(
        &mut self,
        record: RecordIndex,
        declared: Vec<MemberDeclaration>,
        packing: Packing,
    ) {
        let is_union = self.records[record].is_union;
        let mut members: Vec<Member> = Vec::new();
        // Positions count bits. A run is the byte that it starts in, and its first member.
        let (mut next, mut end, mut record_alignment) = (0_u128, 0_u128, packing.least.max(1));
        let mut run: Option<(u64, usize)> = None;
        for member in declared {
            let packed = packing.packed || member.packing.packed;
            let natural = self.alignment(member.ty);
            let alignment = member.packing.least.max(if packed { 1 } else { natural });
            let alignment = alignment.min(packing.greatest.unwrap_or(u64::MAX)).max(1);
            let unit = u128::from(alignment) * 8;
            let size = u128::from(self.size(member.ty).unwrap_or(0)) * 8;
            if is_union || member.width.is_none_or(|width| width == 0) {
                run = None;
            }
            let start = match member.width.map(u128::from) {
                _ if is_union => 0,
                Some(0) => next.next_multiple_of(u128::from(natural) * 8),
                Some(_) if packed || packing.greatest.is_some() => next,
                Some(width) if next % unit + width <= size => next,
                _ => next.next_multiple_of(unit),
            };
            next = start + member.width.map_or(size, u128::from);
            end = end.max(next);
            if member.width.is_some() && member.name.is_empty() {
                continue;
            }
            record_alignment = record_alignment.max(alignment);
            let mut placed = Member {
                name: member.name,
                ty: member.ty,
                offset: (start / 8) as u64,
                field: members
                    .last()
                    .map_or(0, |last| last.field + u32::from(run.is_none())),
                bits: None,
            };
            if let Some(width) = member.width {
                let (run_start, first) = *run.get_or_insert((placed.offset, members.len()));
                let run_size = (next.div_ceil(8) as u64).wrapping_sub(run_start) as u32;
                for earlier in members[first..]
                    .iter_mut()
                    .filter_map(|it| it.bits.as_mut())
                {
                    earlier.run_size = run_size;
                }
                placed.offset = run_start;
                placed.bits = Some(Bits {
                    offset: (start - u128::from(run_start) * 8) as u32,
                    width,
                    run_size,
                });
            }
            members.push(placed);
        }
        let size = end
            .div_ceil(8)
            .next_multiple_of(u128::from(record_alignment));
        let completed = &mut self.records[record];
        completed.members = members;
        completed.size = size.min(i64::MAX as u128) as u64;
        completed.alignment = record_alignment;
        completed.complete = true;
        self.note_completed(record);
    }
}
