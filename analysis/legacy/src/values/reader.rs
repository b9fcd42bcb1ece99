//! What the names, locations and ghosts of a spec's term stand for in a state.

use std::rc::Rc;

use ghostlock_ir::LocalId;
use ghostlock_logic::syntax::{Prefix, Term};
use ghostlock_solver::Int;
use itertools::Itertools;

use super::claims::{GhostId, RoleId};
use super::prover::{Prover, Runner};
use super::reading::Setting;
use super::sums::Row;
use super::table::Variable;
use super::world::{State, World};
use crate::symbolic::{Frame, Machine, Misfit, Path, Scope, Value, integer};
use ghostlock_regions::{NodeId, ObjectKind, Shape, TargetsId};

/// The scope of one evaluation.
pub struct Reader<'r, 'a> {
    pub prover: &'r mut Prover<'a>,
    pub path: &'r mut Path,
    pub frame: &'r Frame,
    pub world: &'r World,
    pub setting: &'r Setting,
    /// The variables consulted, each with an address.
    pub consulted: Vec<(Variable, Int)>,
}

/// An lvalue: its address, and the nodes that it may be.
struct Located {
    address: Int,
    nodes: Vec<NodeId>,
}

impl<'a> Scope<'a> for Reader<'_, 'a> {
    fn parts(&mut self) -> (&mut Machine<'a>, &mut Path) {
        (&mut self.prover.machine, self.path)
    }

    fn atom(&mut self, term: &Term) -> Result<Int, Misfit> {
        let Term::Apply(name, arguments) = term else {
            return Ok(self.value(term)?.term);
        };
        let role = |name: &Term| match name {
            Term::Name(name) => self.prover.claims.role_named(name),
            _ => None,
        };
        let no_role = |name: &Term| Misfit(format!("no thread starts at `{name}`"));
        match (name.as_str(), &arguments[..]) {
            ("old", [inner]) if self.setting.call.is_some() => {
                self.earlier(&self.setting.call, inner)
            }
            ("entry", [inner]) if self.setting.entry.is_some() => {
                self.earlier(&self.setting.entry, inner)
            }
            ("part", [ghost]) if self.prover.runner != Runner::Any => {
                let ghost = self.ghost(ghost)?;
                Ok(self.consult(self.prover.table.part(ghost)))
            }
            ("total", [ghost]) => {
                let ghost = self.ghost(ghost)?;
                let totals: Vec<_> = self
                    .prover
                    .claims
                    .roles
                    .ids()
                    .map(|role| self.total(ghost, role))
                    .collect();
                Ok(self.prover.machine.terms.sum(totals))
            }
            ("total", [ghost, function]) => {
                let role = role(function).ok_or_else(|| no_role(function))?;
                Ok(self.total(self.ghost(ghost)?, role))
            }
            ("started" | "ended", [function]) => {
                let role = role(function).ok_or_else(|| no_role(function))?;
                Ok(self.total(self.ghost(&Term::Name(name.clone()))?, role))
            }
            ("sum", [array]) => self.sum(array, None),
            ("sum", [array, count]) => self.sum(array, Some(count)),
            _ => Err(Misfit(format!("`{term}` has no meaning here"))),
        }
    }
}

impl<'r> Reader<'r, '_> {
    fn earlier(&mut self, state: &'r Option<Rc<State>>, term: &Term) -> Result<Int, Misfit> {
        let now = (self.frame, self.world);
        if let Some(state) = state {
            (self.frame, self.world) = (&state.frame, &state.world);
        }
        let value = integer(self, term);
        (self.frame, self.world) = now;
        value
    }

    fn ghost(&self, name: &Term) -> Result<GhostId, Misfit> {
        let found = match name {
            Term::Name(name) => self.prover.claims.ghost(name),
            _ => None,
        };
        let ghost = found.ok_or_else(|| Misfit(format!("there is no ghost `{name}`")))?;
        if !self.prover.table.usable.contains(ghost) {
            return Err(Misfit(format!("the ghost `{name}` cannot be followed")));
        }
        Ok(ghost)
    }

    fn consult(&mut self, variable: Variable) -> Int {
        let value = self.world.number(variable);
        self.consulted
            .push((variable, self.prover.machine.terms.int(0)));
        value
    }

    fn total(&mut self, ghost: GhostId, role: RoleId) -> Int {
        self.consult(self.prover.table.others(ghost, role));
        self.prover.total(self.world, ghost, role)
    }

    /// The sum of the first elements of an array, or of all.
    fn sum(&mut self, array: &Term, count: Option<&Term>) -> Result<Int, Misfit> {
        let (survey, table) = (self.prover.survey, self.prover.table);
        let unfit = || {
            Misfit(format!(
                "`{array}` is no array of numbers that can be summed"
            ))
        };
        let node = survey.typing.resolve(array).ok_or_else(unfit)?;
        let cell = survey.typing.cells_in(node).exactly_one().ok();
        let variable = cell.and_then(|cell| table.of_cell(cell));
        let (variable, row) = variable
            .and_then(|variable| Some((variable, Row::of(survey, table.cells[variable])?)))
            .ok_or_else(unfit)?;
        let count = match count {
            Some(count) => integer(self, count)?,
            None => self.prover.machine.terms.int(row.length.ok_or_else(unfit)?),
        };
        let first = self.prover.first_element(self.frame, row);
        self.consulted.push((variable, first));
        let content = self.world.store[variable];
        Ok(row.sum(
            &mut self.prover.machine.terms,
            self.path,
            content,
            [first, count],
        ))
    }

    fn local(&self, name: &str) -> Option<(LocalId, bool)> {
        self.setting.call.as_ref()?;
        let mut locals = self.prover.survey.program.functions[self.frame.function]
            .locals
            .iter();
        locals
            .find(|local| local.1.name == name)
            .map(|(id, local)| (id, local.in_memory))
    }

    /// The value of a register. What `*p` means where `p` is null or out of bounds depends on its
    /// targets, so they must be the same where a fact is demanded and where it is assumed.
    fn register(&self, local: LocalId) -> Option<Value> {
        let (survey, function) = (self.prover.survey, self.frame.function);
        let mut value = self.frame.registers[local]?;
        let mut loops = survey
            .flow(function)
            .into_iter()
            .flat_map(|flow| flow.loops.values());
        if !self.prover.plan.is_only_opened(function)
            || loops.any(|found| found.assigned.contains(&local))
        {
            value.targets = survey.typing.register(function, local);
        }
        Some(value)
    }

    fn value(&mut self, term: &Term) -> Result<Value, Misfit> {
        let typing = self.prover.survey.typing;
        match term {
            Term::Name(name) => {
                if let Some(bound) = self.setting.bound.iter().rfind(|bound| bound.0 == *name) {
                    return Ok(bound.1);
                } else if let Some((local, false)) = self.local(name) {
                    return self
                        .register(local)
                        .ok_or_else(|| Misfit(format!("`{name}` has no value here")));
                }
            }
            Term::Prefix(Prefix::AddressOf, inner) => {
                return Ok(Value {
                    term: self.locate(inner)?.address,
                    targets: TargetsId::EMPTY,
                });
            }
            _ => {}
        }
        let Located { address, nodes } = self.locate(term)?;
        let unfollowed = || Misfit(format!("`{term}` may race, or holds no plain number"));
        let cells: Option<Vec<_>> = nodes
            .iter()
            .map(|&node| typing.cells_in(node).next())
            .collect();
        let mut value: Option<Value> = None;
        for (cell, guard) in self
            .prover
            .guards(self.frame, address, &cells.ok_or_else(unfollowed)?)
        {
            let variable = self.prover.table.of_cell(cell).ok_or_else(unfollowed)?;
            self.consulted.push((variable, address));
            let machine = &mut self.prover.machine;
            let term = self.world.store[variable].at(&mut machine.terms, address);
            self.path
                .assume(machine.is_storable(term, self.prover.table.cells[variable].ty));
            let targets = typing.contents(ghostlock_regions::Holder::Cell(cell));
            value = Some(value.map_or(Value { term, targets }, |rest| Value {
                term: machine.terms.ite(guard, term, rest.term),
                targets: typing.union(targets, rest.targets),
            }));
        }
        value.ok_or_else(unfollowed)
    }

    fn locate(&mut self, term: &Term) -> Result<Located, Misfit> {
        let survey = self.prover.survey;
        let typing = survey.typing;
        let nowhere = || Misfit(format!("`{term}` is no location here"));
        match term {
            Term::Name(name) => {
                let object = match self.local(name) {
                    Some((local, _)) => {
                        typing.object_of(ObjectKind::Local(self.frame.function, local))
                    }
                    None => typing
                        .resolve(term)
                        .map(|node| typing.node(node).object)
                        .filter(|&object| {
                            // A thread-local variable is another one in each thread that shares a fact.
                            let is_global =
                                matches!(typing.object(object).kind, ObjectKind::Global(_));
                            survey.is_unique(object) || (is_global && self.setting.call.is_some())
                        }),
                };
                let object =
                    object.ok_or_else(|| Misfit(format!("`{name}` names no one variable here")))?;
                let address = self.prover.machine.address(self.frame, object);
                Ok(Located {
                    address,
                    nodes: vec![typing.object(object).root],
                })
            }
            Term::Prefix(Prefix::Dereference, pointer) => self.pointee(pointer),
            Term::Field(record, name) => {
                let record = self.locate(record)?;
                self.member(record, name).ok_or_else(nowhere)
            }
            Term::Arrow(pointer, name) => {
                let record = self.pointee(pointer)?;
                self.member(record, name).ok_or_else(nowhere)
            }
            Term::Index(array, index) => {
                let is_array = |found: &Located| {
                    found
                        .nodes
                        .iter()
                        .all(|&node| typing.node(node).shape == Shape::Array)
                };
                let mut found = match self.locate(array) {
                    Ok(found) if is_array(&found) => found,
                    _ => self.pointee(array)?,
                };
                let whole = found.nodes.first().and_then(|&node| survey.node_size(node));
                if is_array(&found) {
                    found
                        .nodes
                        .iter_mut()
                        .for_each(|node| *node = typing.node(*node).child(0));
                }
                let stride = typing.node(*found.nodes.first().ok_or_else(nowhere)?).size;
                let index = match index {
                    Some(index) => integer(self, index)?,
                    None if whole == Some(stride) => return Ok(found),
                    None => return Err(nowhere()),
                };
                let distance = self.prover.machine.terms.scale(index, stride.into());
                found.address = self.prover.machine.terms.add(found.address, distance);
                Ok(found)
            }
            _ => Err(nowhere()),
        }
    }

    fn pointee(&mut self, pointer: &Term) -> Result<Located, Misfit> {
        let value = self.value(pointer)?;
        let positions = self.prover.survey.typing.positions(value.targets);
        let nodes: Option<Vec<_>> = positions
            .map(|position| position.exact.then_some(position.node))
            .collect();
        let nodes =
            nodes.ok_or_else(|| Misfit(format!("where `{pointer}` points is not known")))?;
        Ok(Located {
            address: value.term,
            nodes,
        })
    }

    /// The member of a name, of the struct that starts at a location.
    fn member(&mut self, record: Located, name: &str) -> Option<Located> {
        let survey = self.prover.survey;
        let typing = survey.typing;
        let mut distance = None;
        let mut nodes = Vec::new();
        for outer in record.nodes {
            let first_child = |&node: &NodeId| typing.node(node).child_ids().next();
            let member = std::iter::successors(Some(outer), first_child).find_map(|node| {
                typing.resolve(&Term::Field(
                    Box::new(typing.node_location(node)),
                    name.into(),
                ))
            })?;
            let offset = typing.node(member).offset - typing.node(outer).offset;
            if *distance.get_or_insert(offset) != offset {
                return None;
            }
            nodes.push(member);
        }
        let address = self
            .prover
            .machine
            .terms
            .offset(record.address, distance?.into());
        Some(Located { address, nodes })
    }
}
