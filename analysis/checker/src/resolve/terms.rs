//! Types the terms of a contract or of a lock's path, and turns them into addresses and values.

use ghostlock_ir::{FunctionId, LockMode, RecordId, Scalar, Type, TypeId, Types};
use ghostlock_logic::syntax::{Infix, Prefix, Term};
use ghostlock_typed_regions::{LockName, Origin, RegionId};

use super::{Names, ResolveError, Resolved, not};
use crate::{Expression, Formula, Guard};

/// The names that a term may use, and what resolving it has passed through.
pub struct Scope<'r> {
    names: &'r Names<'r>,
    parameters: Vec<(String, Option<TypeId>)>,
    result: Option<TypeId>,
    pub has_result: bool,
    variables: Vec<(String, Option<TypeId>)>,
    /// For a lock's path: the object whose fields stand bare, and the leaf that it guards.
    guarded: Option<(Option<RegionId>, RegionId)>,
    anchor: Option<RegionId>,
    path: Vec<RegionId>,
}

/// Memory, with what is known of it.
struct Place {
    address: Expression,
    ty: Option<TypeId>,
    record: Option<RecordId>,
    name: Option<LockName>,
    regions: Vec<RegionId>,
}

impl Names<'_> {
    pub(super) fn function(&self, name: &str) -> Resolved<FunctionId> {
        let found = self.functions.get(name).copied();
        found.ok_or_else(|| ResolveError::Unknown("function", name.to_owned()))
    }
}

impl<'r> Scope<'r> {
    fn new(names: &'r Names<'r>) -> Self {
        Self {
            names,
            parameters: Vec::new(),
            result: None,
            has_result: false,
            variables: Vec::new(),
            guarded: None,
            anchor: None,
            path: Vec::new(),
        }
    }

    pub fn of_guard(names: &'r Names<'r>, object: Option<RegionId>, leaf: RegionId) -> Self {
        let guarded = Some((object, leaf));
        Self {
            guarded,
            ..Self::new(names)
        }
    }

    /// The scope of what an item says of a whole object, or else of variables.
    pub fn of_object(names: &'r Names<'r>, object: Option<RegionId>) -> Self {
        Self::of_guard(names, object, object.unwrap_or(RegionId::OUTSIDE))
    }

    /// The scope of `name(parameters)`.
    pub fn of_contract(names: &'r Names<'r>, subject: &Term) -> Resolved<(FunctionId, Self)> {
        let Term::Apply(name, written) = subject else {
            return Err(not(subject, "a function with its parameters"));
        };
        let id = names.function(name)?;
        let function = &names.regions.module.program.functions[id];
        let mut scope = Self::new(names);
        for (position, parameter) in written.iter().enumerate() {
            let ty = (function.parameters.get(position)).map(|&it| function.locals[it].ty);
            scope.parameters.push(match (parameter, ty) {
                (Term::Name(name), Some(_)) => (name.clone(), ty),
                (Term::Wildcard, Some(_)) => (String::new(), ty),
                _ => return Err(not(parameter, "a parameter of this function")),
            });
        }
        scope.result = function.result;
        Ok((id, scope))
    }

    fn types(&self) -> &'r Types {
        &self.names.regions.module.program.types
    }

    pub fn bind(&mut self, name: &str) -> Expression {
        self.variables.push((name.to_owned(), None));
        Expression::Variable(self.variables.len() - 1)
    }

    /// A logical variable that points to a struct.
    pub fn bind_node(&mut self, name: &str, record: RecordId) {
        let pointee = self.types().find(&Type::Record(record));
        let ty = pointee.and_then(|it| self.types().find(&Type::Pointer(it)));
        self.variables.push((name.to_owned(), ty));
    }

    /// The struct that a pointer is declared to point to, or is given with `as`.
    pub fn record(&mut self, pointer: &Term) -> Resolved<RecordId> {
        (self.pointee(pointer)?.record).ok_or_else(|| not(pointer, "a pointer to a struct"))
    }

    /// A value, or else a new logical variable.
    pub fn pattern(&mut self, term: &Term) -> Resolved<Expression> {
        match (term, self.value(term)) {
            (Term::Wildcard, _) => Ok(self.bind("")),
            (Term::Name(name), Err(ResolveError::Unknown(..))) => Ok(self.bind(name)),
            (_, resolved) => resolved,
        }
    }

    pub fn value(&mut self, term: &Term) -> Resolved<Expression> {
        Ok(self.typed(term)?.0)
    }

    fn typed(&mut self, term: &Term) -> Resolved<(Expression, Option<TypeId>, Option<LockName>)> {
        let infix = |operator, left, right| Expression::Infix(operator, Box::new([left, right]));
        let zero = Expression::Integer(0);
        let number = match term {
            Term::Number(number) => {
                Expression::Integer((*number).try_into().map_err(|_| not(term, "in range"))?)
            }
            Term::Prefix(Prefix::Negate, inner) => infix(Infix::Subtract, zero, self.value(inner)?),
            Term::Prefix(Prefix::Not, inner) => infix(Infix::Equal, self.value(inner)?, zero),
            Term::Prefix(Prefix::AddressOf, inner) => self.place(inner)?.address,
            Term::Apply(function, arguments) if function == "as" && arguments.len() == 2 => {
                return self.typed(&arguments[1]);
            }
            Term::Apply(function, arguments) if function == "kept" && arguments.len() == 1 => {
                Expression::Kept(self.value(&arguments[0])?.into())
            }
            Term::Infix(Infix::Range, ..) => return Err(not(term, "a value")),
            Term::Infix(operator, left, right) => {
                infix(*operator, self.value(left)?, self.value(right)?)
            }
            _ => {
                if let Some((value, ty)) = self.named_value(term) {
                    return Ok((value, ty, None));
                }
                let place = self.place(term)?;
                let scalar = place.ty.and_then(|ty| self.types().scalar(ty));
                let scalar = scalar.filter(|scalar| !matches!(scalar, Scalar::Float { .. }));
                let scalar = scalar.ok_or_else(|| not(term, "an integer or a pointer"))?;
                self.path.extend(place.regions);
                let value = Expression::Load(place.address.into(), scalar);
                return Ok((value, place.ty, place.name));
            }
        };
        Ok((number, None, None))
    }

    fn named_value(&self, term: &Term) -> Option<(Expression, Option<TypeId>)> {
        let Term::Name(name) = term else { return None };
        if let Some(variable) = self.variables.iter().rposition(|known| known.0 == *name) {
            return Some((Expression::Variable(variable), self.variables[variable].1));
        }
        match self.parameters.iter().position(|known| known.0 == *name) {
            Some(position) => Some((Expression::Argument(position), self.parameters[position].1)),
            None if name == "result" && self.has_result => Some((Expression::Result, self.result)),
            None if name == "index" && self.guarded.is_some() => {
                Some((Expression::Argument(1), None))
            }
            None => None,
        }
    }

    fn at(&self, address: Expression, ty: Option<TypeId>, name: Option<LockName>) -> Place {
        let record = ty.and_then(|ty| match self.types()[ty] {
            Type::Record(record) => Some(record),
            _ => None,
        });
        Place {
            address,
            ty,
            record,
            name,
            regions: Vec::new(),
        }
    }

    fn place(&mut self, term: &Term) -> Resolved<Place> {
        let tree = &self.names.regions.tree;
        let mut place = match term {
            Term::Name(name) => self.variable(name)?,
            Term::Field(outer, field) => {
                let outer = self.place(outer)?;
                self.member(outer, field)?
            }
            Term::Arrow(pointer, field) => {
                let outer = self.pointee(pointer)?;
                self.member(outer, field)?
            }
            Term::Prefix(Prefix::Dereference, pointer) => self.pointee(pointer)?,
            Term::Index(array, index) => self.element(array, index.as_deref())?,
            _ => return Err(not(term, "a variable or field")),
        };
        // A path that has come to a struct around the guarded leaf goes on from that very struct.
        if let (Some((_, leaf)), [region], Some(_)) =
            (self.guarded, &place.regions[..], place.record)
            && !place.address.loads()
            && tree.ancestors(leaf).skip(1).any(|outer| outer == *region)
        {
            (self.anchor, place.address) = (Some(*region), Expression::Argument(0));
        }
        Ok(place)
    }

    fn variable(&mut self, name: &str) -> Resolved<Place> {
        let (names, tree) = (self.names, &self.names.regions.tree);
        if let Some((Some(object), leaf)) = self.guarded
            && tree.ancestors(leaf).any(|outer| outer == object)
            && names.member(object, name).is_some()
        {
            self.anchor = Some(object);
            let outer = Place {
                record: tree[object].record,
                name: tree.lock_name(object),
                regions: vec![object],
                ..self.at(Expression::Argument(0), None, None)
            };
            return self.member(outer, name);
        }
        let program = names.regions.module.program;
        let root = names.roots.get(name).copied();
        let (address, ty, name) = match (names.globals.get(name), root.map(|it| tree[it].origin)) {
            (Some(&global), _) if !program.globals[global].thread_local => (
                Expression::Global(global),
                program.globals[global].ty,
                LockName::Global(global),
            ),
            // Each call has its own local, so only its own fields can have it as their lock.
            (_, Some(Origin::Local(function, local)))
                if self
                    .guarded
                    .is_some_and(|(_, leaf)| Some(tree[leaf].root) == root) =>
            {
                let ty = program.functions[function].locals[local].ty;
                self.anchor = root;
                (
                    Expression::Argument(0),
                    ty,
                    LockName::Local(function, local),
                )
            }
            _ => return Err(ResolveError::Unknown("shared variable", name.to_owned())),
        };
        Ok(Place {
            regions: root.into_iter().collect(),
            ..self.at(address, Some(ty), Some(name))
        })
    }

    fn member(&self, outer: Place, name: &str) -> Resolved<Place> {
        let (types, tree) = (self.types(), &self.names.regions.tree);
        let unknown = || ResolveError::Unknown("field", name.to_owned());
        let record = outer.record.ok_or_else(unknown)?;
        for (index, field) in (0..).zip(&types.records[record].fields) {
            if field.name != name && !field.name.is_empty() {
                continue;
            }
            let own = LockName::Field(record, index);
            let named = outer
                .name
                .filter(|_| tree.is_wrapper(record))
                .unwrap_or(own);
            let child =
                |&region: &RegionId| tree.children(region).nth(index as usize).unwrap_or(region);
            let address = outer.address.clone().plus(field.offset as i64);
            let inner = Place {
                regions: outer.regions.iter().map(child).collect(),
                ..self.at(address, Some(field.ty), Some(named))
            };
            match field.name.is_empty() {
                false => return Ok(inner),
                true => match self.member(inner, name) {
                    Ok(found) => return Ok(found),
                    Err(_) => continue,
                },
            }
        }
        Err(unknown())
    }

    /// What a pointer leads to. `as(TYPE, pointer)` gives it another struct type.
    fn pointee(&mut self, pointer: &Term) -> Resolved<Place> {
        let mut place = if let Term::Apply(function, arguments) = pointer
            && let ("as", [Term::Name(record), inner]) = (function.as_str(), &arguments[..])
        {
            let unknown = || ResolveError::Unknown("struct type", record.clone());
            let (address, _, name) = self.typed(inner)?;
            Place {
                record: Some(*self.names.records.get(record).ok_or_else(unknown)?),
                ..self.at(address, None, name)
            }
        } else {
            let (address, ty, name) = self.typed(pointer)?;
            let Some(&Type::Pointer(pointee)) = ty.map(|ty| &self.types()[ty]) else {
                return Err(not(pointer, "a pointer"));
            };
            self.at(address, Some(pointee), name)
        };
        // A lock's own type is that of every lock. Its making and its end are checked anyway.
        let is_lock = |record| self.names.regions.tree.is_wrapper(record);
        let record = place.record.filter(|&record| !is_lock(record));
        place.regions = record.map_or(&[][..], |it| self.names.homes(it)).to_vec();
        Ok(place)
    }

    fn element(&mut self, array: &Term, index: Option<&Term>) -> Resolved<Place> {
        let (types, tree) = (self.types(), &self.names.regions.tree);
        let whole = self
            .place(array)
            .ok()
            .and_then(|place| match types[place.ty?] {
                Type::Array { element, .. } => Some(Place {
                    regions: place.regions,
                    ..self.at(place.address, Some(element), place.name)
                }),
                _ => None,
            });
        let mut first = whole.map_or_else(|| self.pointee(array), Ok)?;
        let is_around_leaf = |(_, leaf)| {
            !first.address.loads()
                && matches!(first.regions[..], [region] if tree.ancestors(leaf).skip(1).any(|it| it == region))
        };
        match index {
            // `[*]` is the element in which the guarded leaf lies.
            None if self.guarded.is_some_and(is_around_leaf) => {}
            None => return Err(not(array, "an array around the field")),
            Some(index) => {
                let stride = first.ty.map_or(1, |ty| types.size(ty)) as i64;
                if self.guarded.is_some_and(is_around_leaf) {
                    return Err(not(array, "indexed by `[*]` here"));
                }
                let parts = Box::new([first.address, self.value(index)?]);
                first.address = Expression::Element(parts, stride);
            }
        }
        Ok(first)
    }

    /// The lock that a term is, or else points to.
    fn lock(&mut self, term: &Term) -> Resolved<Place> {
        let is_pointer = |ty: TypeId| matches!(self.types()[ty], Type::Pointer(_));
        let (types, named) = (self.types(), self.named_value(term));
        if matches!(term, Term::Apply(..)) || named.is_some_and(|it| it.1.is_some_and(is_pointer)) {
            return self.pointee(term);
        }
        match self.place(term)? {
            place if place.ty.and_then(|ty| types.scalar(ty)) == Some(Scalar::Pointer) => {
                self.pointee(term)
            }
            place => Ok(place),
        }
    }

    pub fn held(&mut self, term: &Term, mode: LockMode) -> Resolved<Formula> {
        let lock = self.lock(term)?;
        Ok(Formula::Held(lock.address, mode, lock.name))
    }

    pub fn guard(mut self, term: &Term) -> Resolved<Guard> {
        let (lock, tree) = (self.lock(term)?, &self.names.regions.tree);
        let regions = self.path.iter().chain(&lock.regions);
        let mut path: Vec<_> = regions.flat_map(|&region| tree.leaves(region)).collect();
        path.sort();
        path.dedup();
        let starts_at_anchor = lock.address.contains(&|it| *it == Expression::Argument(0));
        Ok(Guard {
            name: lock.name.ok_or_else(|| not(term, "a lock"))?,
            anchor: self.anchor.filter(|_| starts_at_anchor),
            address: Some(lock.address),
            path,
        })
    }
}
