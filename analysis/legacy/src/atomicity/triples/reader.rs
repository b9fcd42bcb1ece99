//! The conjuncts of `before` and `after`.

use ghostlock_ir::{FunctionId, Type};
use ghostlock_logic::syntax::{Assertion, Prefix, Term};

use super::{Case, Output, Part, Subject, cells_named, parameter};
use crate::atomicity::objects::{Object, Shape, scalar_cell};
use crate::symbolic::Survey;
use ghostlock_regions::Span;

pub(super) struct Reader<'s, 'a> {
    pub survey: &'a Survey<'a>,
    pub objects: &'a [Object],
    pub function: FunctionId,
    pub subject: Option<Subject>,
    pub parts: Vec<Part<'s>>,
    pub output: Option<Output<'s>>,
    pub premises: Vec<&'s Term>,
}

impl<'s> Reader<'s, '_> {
    pub fn before(&mut self, conjunct: &'s Assertion) -> Result<(), String> {
        let survey = self.survey;
        let named = |name: &'s Term| match name {
            Term::Name(_) | Term::Wildcard => Ok(name),
            _ => Err(format!(
                "`before` gives each part a name, and `{name}` is none"
            )),
        };
        let subject = match conjunct {
            Assertion::Pure(fact) => {
                self.premises.push(fact);
                return Ok(());
            }
            Assertion::PointsTo {
                location: Term::Prefix(Prefix::Dereference, pointer),
                value,
                ..
            } if self.output.is_none() => {
                let output = self.output(pointer, named(value)?);
                self.output = Some(output.ok_or_else(|| {
                    format!("`{pointer}` is no parameter that points to a scalar")
                })?);
                return Ok(());
            }
            Assertion::PointsTo {
                location,
                atomic,
                value,
                share: None,
            } => {
                let cell = scalar_cell(survey, location)?;
                let exists_once = survey.is_unique(survey.typing.cell(cell).object);
                let repeated = self
                    .parts
                    .iter()
                    .any(|part| part.cell.is_none_or(|other| other == cell));
                if !exists_once || repeated || survey.dimensions(cell).len() > usize::from(!atomic)
                {
                    return Err(format!("`{location}` cannot be a part of this state"));
                }
                self.parts.insert(
                    if *atomic { 0 } else { self.parts.len() },
                    Part {
                        name: named(value)?,
                        cell: Some(cell),
                    },
                );
                if !atomic {
                    return Ok(());
                }
                Subject::Word(cell)
            }
            Assertion::Predicate(name, locks) if name == "guarded" => {
                Subject::Section(cells_named(survey, locks))
            }
            Assertion::Predicate(name, arguments)
                if arguments.len() == 1 && self.parts.is_empty() =>
            {
                let object = self.objects.iter().position(|object| object.name == *name);
                self.parts.push(Part {
                    name: named(&arguments[0])?,
                    cell: None,
                });
                Subject::Object(object.ok_or_else(|| format!("no object is named `{name}`"))?)
            }
            other => return Err(format!("`{other}` has no meaning in `before`")),
        };
        match self.subject.replace(subject) {
            None => Ok(()),
            Some(_) => Err("`before` names more than one object, atomic or lock".into()),
        }
    }

    fn parameter(&self, name: &Term) -> Option<usize> {
        parameter(self.survey, self.function, name)
    }

    fn output(&self, pointer: &Term, name: &'s Term) -> Option<Output<'s>> {
        let Survey {
            program, typing, ..
        } = self.survey;
        let position = self.parameter(pointer)?;
        let function = &program.functions[self.function];
        let local = function.parameters[position];
        let Type::Pointer(pointee) = program.types[function.locals[local].ty] else {
            return None;
        };
        let ty = program.types.scalar(pointee)?;
        let cells = typing.cells(
            typing.register(self.function, local),
            Span::Bytes(ty.size(program.types.model)),
        );
        Some(Output {
            position,
            ty,
            cells: typing.cell_set(cells).clone(),
            name,
        })
    }

    pub fn case(&self, body: &'s Assertion) -> Result<Case<'s>, String> {
        let mut case = Case {
            facts: Vec::new(),
            parts: vec![None; self.parts.len()],
            output: None,
        };
        for conjunct in body.conjuncts() {
            let foreign = || format!("`{conjunct}` is not about a part that `before` names");
            let (slot, value) = match (conjunct, &self.subject) {
                (Assertion::Pure(fact), _) => {
                    case.facts.push(fact);
                    continue;
                }
                (Assertion::Predicate(name, _), Some(Subject::Section(_))) if name == "guarded" => {
                    continue;
                }
                (
                    Assertion::PointsTo {
                        location: Term::Prefix(Prefix::Dereference, pointer),
                        value,
                        ..
                    },
                    _,
                ) if self
                    .output
                    .as_ref()
                    .is_some_and(|output| Some(output.position) == self.parameter(pointer)) =>
                {
                    (&mut case.output, value)
                }
                (
                    Assertion::PointsTo {
                        location, value, ..
                    },
                    _,
                ) => {
                    let cell = Some(scalar_cell(self.survey, location)?);
                    (
                        &mut case.parts[self
                            .parts
                            .iter()
                            .position(|part| part.cell == cell)
                            .ok_or_else(foreign)?],
                        value,
                    )
                }
                (Assertion::Predicate(name, arguments), &Some(Subject::Object(object)))
                    if *name == self.objects[object].name && arguments.len() == 1 =>
                {
                    (&mut case.parts[0], &arguments[0])
                }
                _ => return Err(foreign()),
            };
            if slot.replace(value).is_some() {
                return Err(format!("`{conjunct}` repeats a part"));
            }
        }
        Ok(case)
    }

    /// The one parameter at which the cases look into a table.
    pub fn key(&self, cases: &[Case<'s>]) -> Result<Option<usize>, String> {
        if !matches!(self.subject, Some(Subject::Object(object)) if matches!(self.objects[object].shape, Shape::Table(_)))
        {
            return Ok(None);
        }
        let mut pending: Vec<&Term> = Vec::new();
        for case in cases {
            pending.extend(
                case.facts
                    .iter()
                    .copied()
                    .chain(case.parts[0])
                    .chain(case.output),
            );
        }
        let mut keys = Vec::new();
        while let Some(term) = pending.pop() {
            match term {
                Term::Index(map, key) => {
                    keys.push(key.as_deref());
                    pending.push(map);
                }
                Term::Apply(name, arguments) => {
                    match name.as_str() {
                        "with" => keys.push(arguments.get(1)),
                        "full" => keys.push(arguments.first()),
                        _ => {}
                    }
                    pending.extend(arguments);
                }
                Term::Prefix(_, operand) => pending.push(operand),
                Term::Infix(_, left, right) => pending.extend([&**left, right]),
                Term::Conditional(parts) => pending.extend(&**parts),
                _ => {}
            }
        }
        keys.dedup();
        match keys[..] {
            [Some(key)] if self.parameter(key).is_some() => Ok(self.parameter(key)),
            _ => Err("an operation on a table has one key, which is a parameter".into()),
        }
    }
}
