//! Turns the types that the program uses into the IR's, where equal records of several units are one.

use std::fmt::Write;

use ghostlock_ir::{self as ir, DataModel, RecordId, TypeId};
use hashbrown::HashMap;

use super::{Kind, Length, Member, RecordIndex, Ty, Types};
use crate::syntax::token::unescape_name;

/// The IR's types so far.
pub struct Exported {
    /// Until [`Types::finish`], every field's type is `void`.
    pub types: ir::Types,
    by_shape: HashMap<String, RecordId>,
    /// The first complete record with each tag, which a unit that only declares the tag means.
    by_tag: HashMap<String, RecordIndex>,
    sources: Vec<RecordIndex>,
}

impl Exported {
    pub(super) fn new(model: DataModel) -> Self {
        Self {
            types: ir::Types::new(model),
            by_shape: HashMap::new(),
            by_tag: HashMap::new(),
            sources: Vec::new(),
        }
    }
}

impl Types {
    pub(super) fn note_completed(&mut self, record: RecordIndex) {
        self.records[record].exported = None;
        if let Some(tag) = &self.records[record].tag {
            self.exported.by_tag.entry_ref(tag).or_insert(record);
        }
    }

    /// The IR's type.
    pub fn export(&mut self, ty: Ty) -> TypeId {
        let exported = match self.kind(ty) {
            Kind::Function(_) => ir::Type::Function,
            Kind::Pointer(pointee) => ir::Type::Pointer(self.export(pointee)),
            Kind::Record(record) => ir::Type::Record(self.export_record(record)),
            Kind::Array(element, _) if self.is_variable(element) => return self.export(element),
            Kind::Array(element, length) => ir::Type::Array {
                element: self.export(element),
                length: match length {
                    Length::Fixed(length) => Some(length),
                    _ => None,
                },
            },
            _ => self.scalar(ty).map_or(ir::Type::Void, ir::Type::Number),
        };
        self.exported.types.intern(exported)
    }

    /// The IR's record.
    pub fn export_record(&mut self, mut index: RecordIndex) -> RecordId {
        let record = &self.records[index];
        if let (false, Some(tag)) = (record.complete, &record.tag) {
            index = self.exported.by_tag.get(tag).copied().unwrap_or(index);
        }
        if let Some(id) = self.records[index].exported {
            return id;
        }
        let record = self.records[index].clone();
        let name = self.record_name(index);
        let mut shape = format!("{name} {} {}", record.is_union, record.size);
        for member in &record.members {
            let _ = write!(
                shape,
                ";{} {} {:?} ",
                member.name, member.offset, member.bits
            );
            self.spell(member.ty, true, &mut shape);
        }
        let void = self.export(Ty::VOID);
        let id = *self.exported.by_shape.entry(shape).or_insert_with(|| {
            self.exported.sources.push(index);
            let field = |member: &Member| ir::Field {
                name: unescape_name(&member.name),
                ty: void,
                offset: member.offset,
            };
            self.exported.types.records.push(ir::Record {
                name,
                is_union: record.is_union,
                fields: fields(&record.members).map(field).collect(),
                size: record.size,
            })
        });
        self.records[index].exported = Some(id);
        id
    }

    /// The name to show. A source-to-source compiler's tag for an anonymous record is no name.
    pub fn record_name(&self, index: RecordIndex) -> String {
        let record = &self.records[index];
        let keyword = if record.is_union { "union" } else { "struct" };
        match (&record.tag, &record.typedef_name) {
            (Some(tag), Some(name)) if tag.starts_with("__anon") => unescape_name(name),
            (Some(tag), _) => format!("{keyword} {}", unescape_name(tag)),
            (None, name) => unescape_name(name.as_deref().unwrap_or_default()),
        }
    }

    /// Writes what tells a member's type from others. A record behind a pointer is only named.
    fn spell(&mut self, ty: Ty, by_value: bool, into: &mut String) {
        let _ = match self.kind(ty) {
            Kind::Pointer(pointee) => {
                self.spell(pointee, false, into);
                write!(into, "*")
            }
            Kind::Array(element, length) => {
                self.spell(element, by_value, into);
                write!(into, "[{length:?}]")
            }
            Kind::Record(record) if by_value => write!(into, "#{}", self.export_record(record).0),
            Kind::Record(record) => write!(into, "{}", self.record_name(record)),
            Kind::Function(_) => write!(into, "()"),
            _ => write!(into, "{:?}", self.scalar(ty)),
        };
    }

    /// Gives the fields their types, now that every unit has completed its records.
    pub fn finish(mut self) -> ir::Types {
        let mut next = 0;
        while let Some(&source) = self.exported.sources.get(next) {
            let members = self.records[source].members.clone();
            for member in fields(&members) {
                let ty = match member.bits {
                    Some(bits) => self.exported.types.intern(ir::Type::BitFields {
                        size: u64::from(bits.run_size),
                    }),
                    None => self.export(member.ty),
                };
                let record = &mut self.exported.types.records[RecordId(next as u32)];
                record.fields[member.field as usize].ty = ty;
            }
            next += 1;
        }
        self.exported.types
    }
}

/// The first member of each field.
fn fields(members: &[Member]) -> impl Iterator<Item = &Member> {
    members
        .chunk_by(|left, right| left.field == right.field)
        .map(|run| &run[0])
}
