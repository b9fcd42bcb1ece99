//! The variables of a system: what each stands for, its name and its first value.

use ghostlock_ir::{FunctionId, LocalId, Scalar};
use ghostlock_logic::syntax::Term;
use ghostlock_solver::{Bool, Form, Int};

use super::gates::Part;
use super::knowledge::{Holder, Topic};
use super::memory::Slot;
use super::world::World;
use super::{Builder, State};
use crate::protocols::{Meaning, Name, RoleId, Stop, Variable};
use crate::symbolic::{FirstValue, Path};

/// How deep [`Builder::unwrapped`] looks into a term.
const DEEPEST: u32 = 8;

/// What a variable stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    Shared(Slot),
    Private(RoleId, Slot),
    Register(RoleId, FunctionId, LocalId),
    Gate(Slot, Part),
    /// Whether a thread is in an atomic section.
    Section,
    /// How many threads of a role have started and not ended.
    Running(RoleId),
    Knows(Holder, Topic),
    /// How many writes a weak atomic has had.
    Writes(Slot),
    /// Which of them was the last that did not read.
    Stored(Slot),
    /// From which of them on all carry awareness of the marked access; zero if the last does not.
    Since(Slot),
    /// Whether some access is marked.
    Marked,
    Mark(RoleId),
    /// A value that the address of the marked access was computed from.
    MarkOperand(RoleId, u8),
}

/// A variable, before it is known to matter.
pub struct Draft {
    pub key: Key,
    pub symbol: Int,
    pub ty: Option<Scalar>,
    pub is_counter: bool,
    /// Its value when the program or its thread starts.
    pub first: Int,
}

impl Key {
    pub fn owner(self) -> Option<RoleId> {
        match self {
            Self::Private(role, _)
            | Self::Register(role, ..)
            | Self::Mark(role)
            | Self::MarkOperand(role, _)
            | Self::Knows(Holder::Thread(role) | Holder::Fence(role) | Holder::Pending(role), _) => {
                Some(role)
            }
            _ => None,
        }
    }

    pub fn meaning(self) -> Meaning {
        match self {
            Self::Shared(slot) => Meaning::Memory(slot.cell),
            Self::Gate(slot, _) => Meaning::Gate(slot.cell),
            Self::Private(..) | Self::Register(..) => Meaning::Local,
            Self::Writes(slot) => Meaning::Writes(slot.cell),
            Self::Marked => Meaning::Marked,
            _ => Meaning::Ghost,
        }
    }
}

impl Builder<'_, '_> {
    pub(super) fn variable(&mut self, key: Key) -> Variable {
        if let Some(&known) = self.keys.get(&key) {
            return known;
        }
        let ty = match key {
            Key::Shared(slot) | Key::Private(_, slot) => self.survey.scalar(slot.cell),
            Key::Register(_, function, local) => Some(self.machine.register_type(function, local)),
            Key::Gate(_, Part::Locked)
            | Key::Section
            | Key::Marked
            | Key::Knows(_, Topic::Mark) => Some(Scalar::Bool),
            _ => None,
        };
        let first = match key {
            Key::Shared(slot) | Key::Private(_, slot) => self.first_contents(slot),
            Key::Register(..) => self.machine.terms.fresh_int("unset"),
            _ => self.machine.terms.int(0),
        };
        let variable = self.variables.push(Draft {
            key,
            symbol: self.machine.terms.fresh_int("state"),
            ty,
            is_counter: self.lessons.counters.contains(&key),
            first,
        });
        self.keys.insert(key, variable);
        variable
    }

    fn first_contents(&mut self, slot: Slot) -> Int {
        match self.survey.first_value(slot.cell, slot.offset) {
            FirstValue::Number(value) => self.machine.terms.int(value),
            FirstValue::Computed(expression) => {
                let mut state = crate::symbolic::State {
                    path: Path::default(),
                    frame: self.machine.frame(self.survey.program.start),
                    world: (),
                };
                self.machine.number(&mut state, expression)
            }
            FirstValue::Unknown => self.machine.terms.fresh_int("unset"),
        }
    }

    /// What the program sees of a variable that holds `value`.
    pub(super) fn visible(&mut self, variable: Variable, value: Int) -> Int {
        match self.variables[variable] {
            Draft {
                is_counter: true,
                ty: Some(ty),
                ..
            } => self.machine.wrap(value, ty),
            _ => value,
        }
    }

    /// The value of a variable, as the program sees it.
    pub(super) fn read(&mut self, world: &World, variable: Variable) -> Int {
        if let Some(&written) = world.store.get(&variable) {
            return written;
        }
        let Draft {
            key, symbol, first, ..
        } = self.variables[variable];
        let later = self.lessons.constants.get(&key).copied().unwrap_or(symbol);
        let later = self.visible(variable, later);
        let at_start = self.begins_at(world, Stop::START);
        self.machine.terms.ite(at_start, first, later)
    }

    pub(super) fn get(&mut self, state: &State, key: Key) -> Int {
        let variable = self.variable(key);
        self.read(&state.world, variable)
    }

    /// Gives a variable a value, where `guard` holds.
    pub(super) fn set(&mut self, state: &mut State, key: Key, guard: Bool, value: Int) {
        if guard != Bool::FALSE {
            let variable = self.variable(key);
            let old = self.read(&state.world, variable);
            let new = self.machine.terms.ite(guard, value, old);
            state.world.store.insert(variable, new);
        }
    }

    pub(super) fn add(&mut self, state: &mut State, key: Key, guard: Bool, amount: i128) {
        let old = self.get(state, key);
        let new = self.machine.terms.offset(old, amount);
        self.set(state, key, guard, new);
    }

    /// What a variable holds if the program is to see `value` in it.
    pub(super) fn stored(&mut self, variable: Variable, value: Int) -> Int {
        let Draft { ty, is_counter, .. } = self.variables[variable];
        let unwrapped = ty.map_or(value, |ty| self.unwrapped(value, ty));
        if !is_counter && unwrapped != value {
            self.wrapped.entry(variable).or_default().push(unwrapped);
        }
        if is_counter { unwrapped } else { value }
    }

    /// A value that wraps into a type as `value`, and is the same if that is no wrapped result.
    pub(super) fn unwrapped(&mut self, value: Int, ty: Scalar) -> Int {
        match self.machine.width(ty) {
            Some((bits @ 8..=64, _)) => self.strip(value, bits, false, DEEPEST),
            _ => value,
        }
    }

    /// A term that is congruent to `term`. Sums are looked into only `inside` a wrap.
    fn strip(&mut self, term: Int, bits: u32, inside: bool, depth: u32) -> Int {
        let (inner, Some(depth)) = (self.machine.congruent(term, bits), depth.checked_sub(1))
        else {
            return term;
        };
        if inner != term {
            return self.strip(inner, bits, true, depth);
        }
        match self.machine.terms.form(term) {
            Form::Choice(condition, then, otherwise) => {
                let then = self.strip(then, bits, inside, depth);
                let otherwise = self.strip(otherwise, bits, inside, depth);
                self.machine.terms.ite(condition, then, otherwise)
            }
            Form::Sum(parts, constant) if inside => {
                // Adding the largest unsigned number is subtracting one.
                let spare = 128 - bits;
                let small = (constant << spare) >> spare;
                let small = if small.abs() < 1 << (bits / 2) {
                    small
                } else {
                    constant
                };
                let mut total = self.machine.terms.int(small);
                for (part, factor) in parts {
                    let part = self.strip(part, bits, true, depth);
                    let multiple = self.machine.terms.scale(part, factor);
                    total = self.machine.terms.add(total, multiple);
                }
                total
            }
            _ => term,
        }
    }

    /// Whether a term depends on a counter, or on how often an atomic was written.
    pub(super) fn has_counter(&self, term: Int) -> bool {
        let symbols = self.machine.terms.parts(&[term], &[]).integers;
        let mut drafts = self.variables.values().iter();
        drafts.any(|draft| {
            (draft.is_counter || matches!(draft.key, Key::Writes(_)))
                && symbols.contains(&draft.symbol)
        })
    }

    /// The constants that the alternatives of a term add to a variable; none for an alternative
    /// that is a constant itself.
    pub(super) fn changes(&self, term: Int, symbol: Int, depth: u32) -> Vec<Option<i128>> {
        match self.machine.terms.form(term) {
            Form::Choice(_, then, otherwise) if depth < DEEPEST => [then, otherwise]
                .iter()
                .flat_map(|&part| self.changes(part, symbol, depth + 1))
                .collect(),
            Form::Sum(parts, _) if parts.is_empty() => vec![None],
            Form::Sum(parts, constant) if parts.contains(&(symbol, 1)) => vec![Some(constant)],
            _ => Vec::new(),
        }
    }

    /// Whether a term is the same in every state.
    pub(super) fn is_constant(&self, term: Int) -> bool {
        let parts = self.machine.terms.parts(&[term], &[]);
        let is_address = |symbol| self.addresses.contains_key(symbol);
        parts.truths.is_empty() && parts.integers.iter().all(is_address)
    }

    /// The name of a variable in specs. `roles` has the names of the roles.
    pub(super) fn name(&self, key: Key, roles: &[String]) -> Name {
        let role = |role: RoleId| Term::Name(roles[role.0 as usize].clone());
        let apply = |word: &str, terms| Name::Fixed(Term::Apply(word.into(), terms));
        let place = |slot| self.slot_name(slot);
        match key {
            Key::Shared(slot) => Name::Fixed(place(slot)),
            Key::Private(_, slot) => Name::Ghost("private", Some(place(slot))),
            Key::Register(owner, function, local) => {
                let function = &self.survey.program.functions[function];
                let name = match &function.locals[local].name[..] {
                    "" => format!("${}", local.0),
                    name => name.to_owned(),
                };
                let own = roles[owner.0 as usize].split('#').next();
                Name::Member(match own == Some(&function.name) {
                    true => name,
                    false => format!("{}::{name}", function.name),
                })
            }
            Key::Gate(slot, part) => apply(part.word(), vec![place(slot)]),
            Key::Section => Name::Fixed(Term::Name("$section".into())),
            Key::Running(owner) => apply("running", vec![role(owner)]),
            Key::Knows(holder, topic) => {
                let (word, about) = match topic {
                    Topic::Mark => ("aware", None),
                    Topic::Writes(slot) => ("seen", Some(place(slot))),
                };
                let holder = match holder {
                    Holder::Thread(_) => return Name::Ghost(word, about),
                    Holder::Fence(_) => return Name::Ghost("aware_at_fence", None),
                    Holder::Pending(_) => return Name::Ghost("aware_after_fence", None),
                    Holder::Location(slot) => Term::Apply("last".into(), vec![place(slot)]),
                    Holder::Section => Term::Name("$section".into()),
                    Holder::Ended(owner) => Term::Apply("ended".into(), vec![role(owner)]),
                };
                apply(word, [holder].into_iter().chain(about).collect())
            }
            Key::Writes(slot) => apply("writes", vec![place(slot)]),
            Key::Stored(slot) => apply("last_store", vec![place(slot)]),
            Key::Since(slot) => apply("aware_since", vec![place(slot)]),
            Key::Marked => Name::Fixed(Term::Name("$marked".into())),
            Key::Mark(_) => Name::Ghost("mark", None),
            Key::MarkOperand(_, position) => {
                Name::Ghost("mark_operand", Some(Term::Number(u128::from(position) + 1)))
            }
        }
    }
}
