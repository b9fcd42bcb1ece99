//! What every stage of the engine is given.

use ghostlock_ir as ir;
use ghostlock_logic::syntax::{Item, Origin, Spec};

use crate::Place;

/// A program with the user's annotations.
pub(crate) struct Context<'a> {
    pub program: &'a ir::Program,
    /// The items of the spec file, then those of the comments.
    pub given: Spec,
    /// Those among them that are for the modular checker, which `given` lacks.
    pub modular: Spec,
    pub spec_file: &'a str,
}

impl Context<'_> {
    pub fn add(&mut self, spec: &Spec) {
        let (modular, other): (Vec<_>, Vec<_>) =
            spec.items.iter().cloned().partition(Item::is_modular);
        self.given.extend(other);
        for item in modular {
            if !self.modular.items.contains(&item) {
                self.modular.items.push(item);
            }
        }
    }

    pub fn place(&self, place: ir::Place) -> Place {
        let file = self.program.files.values().get(place.file.0 as usize);
        let name = file.map_or("", |file| &file.name);
        Place::new(name, place.line, place.column)
    }

    pub fn point(&self, point: ir::Point) -> Place {
        self.place(self.program.place(point))
    }

    /// Where the user wrote an annotation.
    pub fn origin(&self, origin: Origin) -> Option<Place> {
        match origin {
            Origin::Inferred => None,
            Origin::SpecFile(line) => Some(Place::new(self.spec_file, line, 1)),
            Origin::Comment(place) => Some(self.place(place)),
        }
    }
}
