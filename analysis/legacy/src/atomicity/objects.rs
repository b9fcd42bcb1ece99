//! `object` items: an abstract map, set or list, and its tie to memory.

use ghostlock_ir::Scalar;
use ghostlock_logic::syntax::{Assertion, Item, Prefix, Term};
use itertools::Itertools;

use crate::symbolic::Survey;
use ghostlock_regions::{CellId, CellSet};

/// The keys of a table, or its values.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// The atomics.
    pub cell: CellId,
    /// The array that has one element for each slot: the atomics, or else pointers to them.
    pub array: CellId,
    /// The size of an element of that array.
    pub stride: i128,
}

impl Column {
    pub fn is_indirect(&self) -> bool {
        self.cell != self.array
    }
}

/// An open-addressed table. With no values it is a set, whose members map to 1 and all else to 0.
#[derive(Clone, Debug)]
pub struct Table {
    pub keys: Column,
    pub values: Option<Column>,
    /// The key of a free slot.
    pub empty: i128,
    /// The value of a free slot, and of every key that has no slot.
    pub absent: i128,
    /// How many probes make it full, if not its length.
    pub limit: Option<i128>,
}

impl Table {
    pub fn columns(&self) -> impl Iterator<Item = (Column, i128)> {
        [(self.keys, self.empty)]
            .into_iter()
            .chain(self.values.map(|values| (values, self.absent)))
    }
}

/// A list of nodes that never change once the top has pointed to them.
#[derive(Clone, Debug)]
pub struct Stack {
    pub top: CellId,
    /// One field of the nodes of each origin, and its offset.
    pub links: (CellSet, u64),
    pub items: (CellSet, u64),
}

#[derive(Clone, Debug)]
pub enum Shape {
    Table(Table),
    Stack(Stack),
}

#[derive(Clone, Debug)]
pub struct Object {
    /// The position of its item.
    pub item: usize,
    pub name: String,
    pub shape: Shape,
}

impl Object {
    pub fn read(survey: &Survey, position: usize, item: &Item) -> Result<Self, String> {
        let (Term::Name(name), Assertion::Predicate(kind, arguments)) = (&item.subject, &item.body)
        else {
            return Err("an object is `NAME: table(…)` or `NAME: stack(…)`".into());
        };
        if let Some(clause) = item.clauses.first() {
            return Err(format!("an object cannot say `{clause}`"));
        }
        let (shape, known): (fn(&Fields) -> _, &[&str]) = match kind.as_str() {
            "table" => (table, &["keys", "values", "empty", "absent", "limit"]),
            "stack" => (stack, &["top", "link", "item"]),
            _ => return Err(format!("`{kind}` is neither `table` nor `stack`")),
        };
        let is_known =
            |term: &&Term| matches!(term, Term::Apply(field, _) if known.contains(&field.as_str()));
        if let Some(other) = arguments.iter().find(|term| !is_known(term)) {
            return Err(format!(
                "a {kind} has `{}`, and no `{other}`",
                known.join("`, `")
            ));
        }
        Ok(Self {
            item: position,
            name: name.clone(),
            shape: shape(&Fields { survey, arguments })?,
        })
    }

    /// The cells that only atomic steps of its operations may change.
    pub fn atomics(&self) -> CellSet {
        match &self.shape {
            Shape::Table(table) => table.columns().map(|(column, _)| column.cell).collect(),
            Shape::Stack(stack) => CellSet::single(stack.top),
        }
    }

    /// Every cell that its abstract state depends on.
    pub fn cells(&self) -> CellSet {
        match &self.shape {
            Shape::Table(table) => table
                .columns()
                .flat_map(|(column, _)| [column.cell, column.array])
                .collect(),
            Shape::Stack(stack) => self.atomics().union(&stack.links.0).union(&stack.items.0),
        }
    }
}

/// The cell of an integer or a pointer that a location names.
pub fn scalar_cell(survey: &Survey, location: &Term) -> Result<CellId, String> {
    let node = survey
        .typing
        .resolve(location)
        .ok_or_else(|| format!("the program has no `{location}`"))?;
    let cell = survey.typing.cells_in(node).exactly_one().ok();
    cell.filter(|&cell| survey.scalar(cell).is_some())
        .ok_or_else(|| format!("`{location}` is not an integer or a pointer"))
}

struct Fields<'a> {
    survey: &'a Survey<'a>,
    arguments: &'a [Term],
}

impl Fields<'_> {
    fn get(&self, name: &str) -> Option<&[Term]> {
        self.arguments.iter().find_map(|argument| match argument {
            Term::Apply(field, terms) if field == name => Some(&terms[..]),
            _ => None,
        })
    }

    fn cells(&self, name: &str) -> Result<Vec<CellId>, String> {
        let locations = self.get(name).filter(|terms| !terms.is_empty());
        let locations = locations.ok_or_else(|| format!("`{name}(…)` is missing"))?;
        locations
            .iter()
            .map(|location| scalar_cell(self.survey, location))
            .collect()
    }

    fn number(&self, name: &str) -> Result<Option<i128>, String> {
        let natural = |term: &Term| match term {
            Term::Number(number) => u64::try_from(*number).ok().map(i128::from),
            _ => None,
        };
        let number = |terms: &[Term]| match terms {
            [Term::Prefix(Prefix::Negate, term)] => natural(term).map(|number| -number),
            [term] => natural(term),
            _ => None,
        };
        self.get(name)
            .map(|terms| number(terms).ok_or_else(|| format!("`{name}` takes one number")))
            .transpose()
    }

    fn column(&self, name: &str) -> Result<Column, String> {
        let survey = self.survey;
        let (cell, array) = match self.cells(name)?[..] {
            [cell] => (cell, cell),
            [cell, array]
                if survey.dimensions(cell).is_empty()
                    && survey.scalar(array) == Some(Scalar::Pointer) =>
            {
                (cell, array)
            }
            _ => {
                return Err(format!(
                    "`{name}` takes an array, or an atomic and an array of pointers to it"
                ));
            }
        };
        match survey.dimensions(array)[..] {
            [(stride @ 1.., _)] if survey.is_unique(survey.typing.cell(array).object) => {
                Ok(Column {
                    cell,
                    array,
                    stride: stride.into(),
                })
            }
            _ => Err(format!("the {name} are not in one array that exists once")),
        }
    }

    fn node_field(&self, name: &str) -> Result<(CellSet, u64), String> {
        let cells = self.cells(name)?;
        let shapes = cells.iter().map(|&cell| {
            let leaf = self.survey.typing.cell(cell);
            (!leaf.under_array).then(|| (leaf.offset, self.survey.scalar(cell)))
        });
        match shapes.dedup().exactly_one() {
            Ok(Some((offset, _))) => Ok((cells.iter().copied().collect(), offset)),
            _ => Err(format!("`{name}` is not one field of single nodes")),
        }
    }
}

fn table(fields: &Fields) -> Result<Shape, String> {
    let keys = fields.column("keys")?;
    let values = fields
        .get("values")
        .map(|_| fields.column("values"))
        .transpose()?;
    if values.is_some_and(|values| {
        values.cell == keys.cell || values.is_indirect() != keys.is_indirect()
    }) {
        return Err("keys and values must be apart, and both or neither behind pointers".into());
    }
    let absent = fields
        .number("absent")?
        .filter(|_| values.is_some())
        .unwrap_or(0);
    let (empty, limit) = (
        fields.number("empty")?.unwrap_or(0),
        fields.number("limit")?,
    );
    Ok(Shape::Table(Table {
        keys,
        values,
        empty,
        absent,
        limit,
    }))
}

fn stack(fields: &Fields) -> Result<Shape, String> {
    let (links, items) = (fields.node_field("link")?, fields.node_field("item")?);
    match fields.cells("top")?[..] {
        [top] if fields.survey.is_single(top) && links.1 != items.1 => {
            Ok(Shape::Stack(Stack { top, links, items }))
        }
        _ => Err("a stack has one top, and an item that is not its link".into()),
    }
}
