//! The relations of a program, as tables of text.

mod derived;

use ghostlock_facts::schema::{Declaration, Tables};
use ghostlock_facts::tabulate;

use crate::context::Context;
use crate::{Error, Place, prove};

/// The input relations of a program and those that the analysis derives.
///
/// `docs/relations.md` describes each.
#[derive(Clone, Debug)]
pub struct Facts {
    relations: Vec<Relation>,
}

/// A table.
#[derive(Clone, Debug)]
pub struct Relation {
    declaration: Declaration,
    rows: Vec<Vec<String>>,
}

impl Facts {
    pub(crate) fn new(context: &Context) -> Self {
        let mut tables = tabulate::inputs(context.program);
        // With no pointer typing nothing is derived, and the inputs still stand.
        let _ = prove::with_inference(context, |inference| derived::fill(&inference, &mut tables));
        let relations = Tables::into_relations(tables).into_iter();
        let relations = relations.map(|(declaration, rows)| Relation { declaration, rows });
        Self {
            relations: relations.collect(),
        }
    }

    /// Every relation, the inputs first.
    pub fn relations(&self) -> &[Relation] {
        &self.relations
    }

    /// The rows of a relation as tuples of `String`, which is how an Ascent program takes them.
    ///
    /// It fails if there is no such relation, or if the tuple has another number of columns.
    pub fn tuples<Tuple: Row>(&self, name: &str) -> Result<Vec<Tuple>, Error> {
        let relation = self.find(name)?;
        if relation.columns().len() != Tuple::COLUMNS {
            let columns: Vec<_> = relation.columns().map(|(name, _)| name).collect();
            let (columns, asked) = (columns.join(", "), Tuple::COLUMNS);
            let message =
                format!("`{name}` has the columns ({columns}), and the tuple has {asked}");
            return Err(Error::NotFound(message));
        }
        Ok(relation
            .rows
            .iter()
            .map(|row| Tuple::from_row(row))
            .collect())
    }

    /// Where a value of the kind `Point` stands in the source.
    pub fn place(&self, point: &str) -> Option<Place> {
        let rows = &self.find("place").ok()?.rows;
        let row = &rows[rows.binary_search_by_key(&point, |row| &row[0]).ok()?];
        Some(Place::new(
            &row[1],
            row[2].parse().ok()?,
            row[3].parse().ok()?,
        ))
    }

    fn find(&self, name: &str) -> Result<&Relation, Error> {
        let found = self
            .relations
            .iter()
            .find(|relation| relation.name() == name);
        found.ok_or_else(|| {
            let names: Vec<_> = self.relations.iter().map(Relation::name).collect();
            Error::NotFound(format!(
                "there is no relation `{name}`; there are {}",
                names.join(", ")
            ))
        })
    }
}

impl Relation {
    /// Its name, such as `lock_held_at`.
    pub fn name(&self) -> &str {
        self.declaration.name
    }

    /// What a row states.
    pub fn meaning(&self) -> &str {
        self.declaration.meaning
    }

    /// Whether the analysis derives it; if not, it tabulates the program.
    pub fn is_derived(&self) -> bool {
        self.declaration.derived
    }

    /// The name and kind of each column. Columns of one kind can be joined.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.declaration.columns.iter().copied()
    }

    /// The rows, sorted and distinct.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = impl Iterator<Item = &str>> {
        self.rows.iter().map(|row| row.iter().map(String::as_str))
    }
}

/// A tuple of one to six `String`s.
pub trait Row: sealed::Row {}

mod sealed {
    pub trait Row {
        const COLUMNS: usize;
        fn from_row(row: &[String]) -> Self;
    }
}

macro_rules! rows {
    ($(($($kind:ident $index:literal),+))*) => {$(
        impl Row for ($($kind,)+) {}
        impl sealed::Row for ($($kind,)+) {
            const COLUMNS: usize = [$($index),+].len();
            fn from_row(row: &[String]) -> Self {
                ($(row[$index].clone(),)+)
            }
        }
    )*};
}

rows! {
    (String 0)
    (String 0, String 1)
    (String 0, String 1, String 2)
    (String 0, String 1, String 2, String 3)
    (String 0, String 1, String 2, String 3, String 4)
    (String 0, String 1, String 2, String 3, String 4, String 5)
}
