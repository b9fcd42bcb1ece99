//! C types and lvalues as CompCert and VST name them.

use ghostlock_ir::{Scalar, Type, TypeId, Types};
use ghostlock_logic::syntax::{Prefix, Term};
use itertools::Itertools;

use super::terms::{Translator, identifier};

pub fn c_type(types: &Types, ty: TypeId) -> String {
    let text = match types[ty] {
        Type::Void | Type::Function => "tvoid",
        Type::Number(Scalar::Bool) => "tbool",
        Type::Number(Scalar::Integer { bits, signed }) => match (bits, signed) {
            (8, true) => "tschar",
            (8, false) => "tuchar",
            (16, true) => "tshort",
            (16, false) => "tushort",
            (32, true) => "tint",
            (32, false) => "tuint",
            (_, true) => "tlong",
            (_, false) => "tulong",
        },
        Type::Number(Scalar::Float { bytes: 4 }) => "tfloat",
        Type::Number(_) => "tdouble",
        Type::BitFields { .. } => "tuint",
        Type::Pointer(pointee) => return format!("(tptr {})", c_type(types, pointee)),
        Type::Array { element, length } => {
            return format!(
                "(tarray {} {})",
                c_type(types, element),
                length.unwrap_or(0)
            );
        }
        Type::Record(record) => {
            let record = &types.records[record];
            let kind = if record.is_union { "Tunion" } else { "Tstruct" };
            let tag = record.name.rsplit(' ').next().unwrap_or_default();
            return format!("({kind} _{} noattr)", identifier(tag));
        }
    };
    text.to_owned()
}

/// The C value of a type for a logical one.
pub fn inject(types: &Types, ty: TypeId, value: &str) -> String {
    match types[ty] {
        Type::Number(Scalar::Integer { bits: 64.., .. }) => format!("Vlong (Int64.repr {value})"),
        Type::Number(Scalar::Integer { .. } | Scalar::Bool) => format!("Vint (Int.repr {value})"),
        Type::Array { element, length } => {
            let element = inject(types, element, &format!("({value} (Z.of_nat i))"));
            format!("map (fun i => {element}) (seq 0 {})", length.unwrap_or(0))
        }
        _ => value.to_owned(),
    }
}

/// A part of the object at an address.
pub struct Lvalue {
    object: String,
    object_type: TypeId,
    /// The way from the object to the part, outermost first.
    path: Vec<String>,
    pub ty: TypeId,
}

impl Lvalue {
    fn whole(object: String, ty: TypeId) -> Self {
        Self {
            object,
            object_type: ty,
            path: Vec::new(),
            ty,
        }
    }

    fn gfields(&self) -> String {
        format!("[{}]", self.path.iter().rev().join("; "))
    }

    pub fn address(&self, types: &Types) -> String {
        match self.path.is_empty() {
            true => self.object.clone(),
            false => format!(
                "(field_address {} {} {})",
                c_type(types, self.object_type),
                self.gfields(),
                self.object
            ),
        }
    }

    /// `data_at` or `field_at`; with no value, their forms that end in `_`.
    pub fn points_to(&self, types: &Types, share: &str, value: Option<String>) -> String {
        let (any, value) = match value {
            Some(value) => ("", format!(" ({value})")),
            None => ("_", String::new()),
        };
        let (ty, object) = (c_type(types, self.object_type), &self.object);
        match self.path.is_empty() {
            true => format!("data_at{any} {share} {ty}{value} {object}"),
            false => format!(
                "field_at{any} {share} {ty} {}{value} {object}",
                self.gfields()
            ),
        }
    }
}

impl Translator<'_> {
    /// The lvalue of a location that starts at a global or at a parameter's target.
    pub fn lvalue(&mut self, location: &Term) -> Option<Lvalue> {
        let types = &self.program.types;
        match location {
            Term::Name(name) => {
                let global = self
                    .program
                    .globals
                    .values()
                    .iter()
                    .find(|global| global.name == *name)?;
                Some(Lvalue::whole(
                    format!("(gv _{})", identifier(name)),
                    global.ty,
                ))
            }
            Term::Prefix(Prefix::Dereference, pointer) => self.target(pointer),
            Term::Field(base, field) => member(types, self.inner(base)?, field),
            Term::Arrow(pointer, field) => member(types, self.target(pointer)?, field),
            Term::Index(array, None) => self.lvalue(array),
            Term::Index(array, Some(index)) => {
                let mut lvalue = self.inner(array)?;
                let Type::Array { element, .. } = types[lvalue.ty] else {
                    return None;
                };
                lvalue
                    .path
                    .push(format!("ArraySubsc {}", self.integer(index)));
                Some(Lvalue {
                    ty: element,
                    ..lvalue
                })
            }
            _ => None,
        }
    }

    /// One lvalue that another lies in: "every element" is none.
    fn inner(&mut self, base: &Term) -> Option<Lvalue> {
        match base {
            Term::Index(_, None) => None,
            _ => self.lvalue(base),
        }
    }

    fn target(&self, pointer: &Term) -> Option<Lvalue> {
        let Term::Name(name) = pointer else {
            return None;
        };
        match self.program.types[self.c_variable(name)?] {
            Type::Pointer(ty) => Some(Lvalue::whole(identifier(name), ty)),
            _ => None,
        }
    }
}

fn member(types: &Types, mut lvalue: Lvalue, name: &str) -> Option<Lvalue> {
    let Type::Record(record) = types[lvalue.ty] else {
        return None;
    };
    let record = &types.records[record];
    let field = record.fields.iter().find(|field| field.name == name)?;
    let kind = if record.is_union {
        "UnionField"
    } else {
        "StructField"
    };
    lvalue.path.push(format!("{kind} _{name}"));
    Some(Lvalue {
        ty: field.ty,
        ..lvalue
    })
}
