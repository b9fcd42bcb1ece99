//! Types, links and lowers the parsed units.
//!
//! All declarations at file scope are read first, so that each call knows whether the program
//! defines its callee. Bodies are then lowered on demand, from the user's own definitions.

mod assembly;
mod atomic_builtins;
mod atomics;
mod body;
mod builtins;
mod calls;
mod caveats;
mod conditions;
mod contents;
mod declarations;
mod declarators;
mod effects;
mod exports;
mod expressions;
mod finish;
mod footprints;
mod functions;
mod initializers;
mod joins;
mod linkage;
mod mentions;
mod objects;
mod operators;
mod order;
mod reach;
mod records;
mod specifiers;
mod start;
mod statements;
mod successes;
mod symbols;
mod varargs;

use ghostlock_ir::{
    Assumption, AssumptionKind, DataModel, Expression, FileId, FunctionId, IdVec, LocalId, Place,
    Program, SourceFile,
};
use hashbrown::{HashMap, HashSet};
use lang_c::span::Span;

use crate::LoadError;
use crate::models::{Models, Verb};
use crate::project::Skipped;
use crate::project::interface::Interface;
use crate::simplify::fold::Folder;
use crate::syntax::token::unescape_name;
use crate::syntax::{Item, Syntax, Unit};
use crate::types::{Ty, Types};
use body::Body;
use effects::Runtime;
use linkage::Linker;
use reach::Reach;
use symbols::Symbols;

/// What the user chose.
pub struct Settings<'a> {
    pub model: DataModel,
    pub models: &'a Models,
    pub interface: &'a Interface,
    pub skipped: &'a [Skipped],
}

/// Why a declaration or body has no meaning that the lowering knows.
#[derive(Debug)]
struct Unread {
    place: Place,
    reason: String,
}

type Lowered<T> = Result<T, Unread>;

/// What an ordinary identifier means.
#[derive(Clone, Debug)]
enum Binding {
    Type(Ty),
    Constant(i128, Ty),
    Register(LocalId, Ty),
    /// The object at an address.
    Object(Expression, Ty),
    Function(FunctionId, Ty),
}

#[derive(Default)]
struct Scope<'a> {
    names: HashMap<&'a str, Binding>,
    tags: HashMap<&'a str, Ty>,
}

/// The state of the whole lowering. Each file of this module adds the methods for one topic.
struct Lowerer<'a> {
    units: &'a [Unit],
    settings: &'a Settings<'a>,
    files: IdVec<FileId, SourceFile>,
    types: Types,
    linker: Linker<'a>,
    symbols: Symbols<'a>,
    runtime: Runtime,
    reach: Reach,
    assumptions: Vec<Assumption>,
    /// What the models of the functions that the program mentions do.
    verbs: HashSet<Verb>,
    /// The hidden state that they change.
    changed_state: HashSet<&'a str>,
    file_scopes: Vec<Scope<'a>>,
    /// The unit and the item being lowered, and the block scopes that are open in it.
    unit: usize,
    item: &'a Item,
    scopes: Vec<Scope<'a>>,
    body: Body<'a>,
}

/// Makes a program of the units.
pub fn program(units: &mut [Unit], settings: &Settings) -> Result<Program, LoadError> {
    let files = merge_files(units);
    let units = &*units;
    let mut items = units.iter().flat_map(|unit| &unit.items);
    let Some(item) = items.find(|item| matches!(item.syntax, Syntax::Function(..))) else {
        return Err(nothing_to_analyse(units, &files));
    };
    let names = units.iter().flat_map(|unit| &unit.mentions);
    let mut lowerer = Lowerer {
        units,
        settings,
        files,
        types: Types::new(settings.model),
        linker: Linker::new(units, settings.models),
        symbols: Symbols::default(),
        runtime: Runtime::default(),
        reach: Reach::default(),
        assumptions: Vec::new(),
        changed_state: (names.clone())
            .flat_map(|name| settings.models.changed_state(name))
            .collect(),
        verbs: names.flat_map(|name| settings.models.verbs(name)).collect(),
        file_scopes: units.iter().map(|_| Scope::default()).collect(),
        unit: 0,
        item,
        scopes: Vec::new(),
        body: Body::default(),
    };
    for (index, unit) in units.iter().enumerate() {
        lowerer.unit = index;
        unit.items
            .iter()
            .for_each(|item| lowerer.declare_item(item));
        for (place, kind, message) in &unit.ignored {
            lowerer.body.place = *place;
            lowerer.assume(*kind, message);
        }
    }
    settings
        .skipped
        .iter()
        .for_each(|it| lowerer.assume_skipped(it));
    lowerer.finish()
}

/// Gives each file one id for all units.
fn merge_files(units: &mut [Unit]) -> IdVec<FileId, SourceFile> {
    let mut files = IdVec::default();
    let mut ids: HashMap<String, FileId> = HashMap::new();
    for unit in units {
        let mut merged = vec![None; unit.files.len()];
        let mut merge = |place: &mut Place| {
            let index = place.file.0 as usize;
            place.file = *merged[index].get_or_insert_with(|| {
                let file = &unit.files[index];
                *ids.entry_ref(&file.name).or_insert_with(|| {
                    files.push(SourceFile {
                        name: file.name.clone(),
                        text: file.text.as_deref().map(str::to_owned),
                        foreign: file.foreign,
                    })
                })
            });
        };
        merge(&mut Place::default());
        unit.ignored.iter_mut().for_each(|it| merge(&mut it.0));
        for item in &mut unit.items {
            merge(&mut item.place);
            item.positions.places.iter_mut().for_each(&mut merge);
            if let Syntax::Function(_, Some(failure)) | Syntax::Unread(failure) = &mut item.syntax {
                merge(&mut failure.place);
            }
        }
    }
    files
}

fn nothing_to_analyse(units: &[Unit], files: &IdVec<FileId, SourceFile>) -> LoadError {
    let mut items = units.iter().flat_map(|unit| &unit.items);
    let failure = items.find_map(|item| match &item.syntax {
        Syntax::Unread(failure) => Some(failure),
        _ => None,
    });
    match (failure, units) {
        (Some(failure), _) => syntax_error(files, failure.place, &failure.reason),
        (None, [only]) => LoadError::Empty {
            path: only.files[0].name.clone(),
        },
        _ => LoadError::Empty {
            path: "the input".into(),
        },
    }
}

fn syntax_error(files: &IdVec<FileId, SourceFile>, place: Place, reason: &str) -> LoadError {
    LoadError::Syntax {
        place: format!("{}:{}:{}", files[place.file].name, place.line, place.column),
        cause: reason.into(),
    }
}

impl<'a> Lowerer<'a> {
    fn fold(&self) -> Folder<'_> {
        Folder(&self.types.exported.types)
    }

    fn place(&self, span: Span) -> Place {
        self.item.positions.place(span.start)
    }

    /// Makes a node the place of the coming statements and errors.
    fn locate(&mut self, span: Span) -> Place {
        self.body.place = self.place(span);
        self.body.place
    }

    fn unread(&self, reason: impl AsRef<str>) -> Unread {
        Unread {
            place: self.body.place,
            reason: unescape_name(reason.as_ref()),
        }
    }

    /// Records an assumption at the current place. Equal ones are listed once.
    fn assume(&mut self, kind: AssumptionKind, message: impl AsRef<str>) {
        if self.body.unevaluated {
            return;
        }
        let (message, place) = (unescape_name(message.as_ref()), self.body.place);
        match self.assumptions.iter_mut().find(|it| it.message == message) {
            Some(known) => known.places.push(place),
            None => self.assumptions.push(Assumption {
                kind,
                message,
                places: vec![place],
            }),
        }
    }

    fn assume_skipped(&mut self, entry: &Skipped) {
        let name = entry.name();
        let known = self
            .files
            .iter()
            .find(|it| it.1.name == name)
            .map(|it| it.0);
        let file = known.unwrap_or_else(|| {
            self.files.push(SourceFile {
                name,
                text: None,
                foreign: false,
            })
        });
        self.body.place = Place {
            file,
            line: 1,
            column: 1,
        };
        self.assume(AssumptionKind::SkippedCode, &entry.message);
    }

    fn scope(&mut self) -> &mut Scope<'a> {
        self.scopes
            .last_mut()
            .unwrap_or(&mut self.file_scopes[self.unit])
    }

    fn visible_scopes(&self) -> impl Iterator<Item = &Scope<'a>> {
        self.scopes
            .iter()
            .rev()
            .chain([&self.file_scopes[self.unit]])
    }

    fn lookup(&self, name: &str) -> Option<&Binding> {
        self.visible_scopes()
            .find_map(|scope| scope.names.get(name))
    }

    fn bind(&mut self, name: &'a str, binding: Binding) {
        self.scope().names.insert(name, binding);
    }

    fn in_scope<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        self.scopes.push(Scope::default());
        let result = inside(self);
        self.scopes.pop();
        result
    }
}
