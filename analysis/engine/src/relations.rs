//! The relations of a program, as tables.

/// The input relations of a program and those that the rules derive.
#[derive(Clone, Debug)]
pub struct Facts {
    relations: Vec<Relation>,
}

/// A table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Relation {
    /// Its name, such as `lock_held_at`.
    pub name: &'static str,
    /// What a row states.
    pub meaning: &'static str,
    /// Whether rules derive it; if not, it tabulates the program.
    pub derived: bool,
    /// The columns.
    pub columns: Vec<Column>,
    /// The rows, sorted and distinct.
    pub rows: Vec<Vec<String>>,
}

/// A column of a [`Relation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Its name.
    pub name: &'static str,
    /// What it holds, such as `Point`. Columns of one kind can be joined.
    pub kind: &'static str,
}

impl Facts {
    pub(crate) fn new(mut relations: Vec<Relation>) -> Self {
        for relation in &mut relations {
            relation.rows.sort_unstable();
            relation.rows.dedup();
        }
        relations.sort_by_key(|relation| (relation.derived, relation.name));
        Self { relations }
    }

    /// Every relation: the inputs by name, then the derived ones by name.
    pub fn relations(&self) -> &[Relation] {
        &self.relations
    }
}
