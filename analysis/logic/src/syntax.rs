//! The syntax of specs. Names are plain text here; the checker resolves them against a program.

use ghostlock_ir::Place;

/// A spec file, or the annotations of a program.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Spec {
    /// The items, in order.
    pub items: Vec<Item>,
}

/// `KIND SUBJECT: BODY` on one line, then one indented line for each clause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    /// The keyword.
    pub kind: ItemKind,
    /// What the item is about.
    pub subject: Term,
    /// What it says; [`Assertion::Emp`] if there is no colon.
    pub body: Assertion,
    /// The clauses.
    pub clauses: Vec<Clause>,
    /// Who wrote it.
    pub origin: Origin,
}

/// The keyword of an [`Item`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ItemKind {
    /// `shared`: how each field of a struct type, or each variable, is shared.
    Shared,
    /// `ghost`: a ghost name and its algebra.
    Ghost,
    /// `lock`: a lock invariant.
    Lock,
    /// `invariant`: a named invariant.
    Invariant,
    /// `protocol`: cells that threads take turns at, and the invariant that shows it.
    Protocol,
    /// `order`: the snapshot orders of a location.
    Order,
    /// `function`: a function's contract.
    Function,
    /// `object`: an abstract map, set or list, and its tie to memory.
    Object,
    /// `atomic`: a function's logically atomic triple.
    Atomic,
    /// `layout`: the type that an allocation is used at. Bookkeeping.
    Layout,
    /// `region`: a named set of locations. Bookkeeping.
    Region,
    /// `pointer`: where a location, parameter or result may point. Bookkeeping.
    Pointer,
    /// `hint`: how to run the proof. Bookkeeping.
    Hint,
}

/// `KIND BODY`, or `KIND [LABEL] BODY`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clause {
    /// The keyword.
    pub kind: ClauseKind,
    /// Which loop or step it is about, or which property it proves.
    pub label: Option<Term>,
    /// What it says.
    pub body: Assertion,
    /// Who wrote it.
    pub origin: Origin,
}

/// The keyword of a [`Clause`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ClauseKind {
    /// `requires`: the precondition.
    Requires,
    /// `ensures`: the postcondition.
    Ensures,
    /// `before`: the public precondition of an atomic triple.
    Before,
    /// `after`: the public postcondition of an atomic triple.
    After,
    /// `loop`: a loop invariant.
    Loop,
    /// `at`: what holds at a step.
    At,
    /// `opens`: the invariants that open around a step.
    Opens,
    /// `update`: a ghost step.
    Update,
    /// `always`: a linear law of a thread's ghost parts, between any two of its steps.
    Always,
    /// `finally`: such a law, when the thread ends.
    Finally,
    /// `linearizes`: a linearization point.
    Linearizes,
    /// `frame`: a part of the contract that is bookkeeping.
    Frame,
    /// `holds`: what a function requires and ensures alike.
    Holds,
    /// `maintains`: the facts of a lock's invariant.
    Maintains,
    /// `assumes`: the fields whose use in a function is taken on trust, and why.
    Assumes,
    /// `fixed`: fields that are not written once they are shared.
    Fixed,
    /// `guarded`: fields that a lock owns.
    Guarded,
    /// `links`: pointers whose targets have the same lock.
    Links,
    /// `nonnull`: pointers that are not null once they are shared.
    NonNull,
    /// `atomics`: fields that only atomic operations use.
    Atomics,
    /// `confined`: fields that only the first thread uses.
    Confined,
    /// `keeps`: the types of which a lock owns a set of objects.
    Keeps,
    /// `detaches`: the types whose objects a function takes out of such a set.
    Detaches,
    /// `threads`: where the ids are of the threads that an object is lent to.
    Threads,
}

/// Where a part of a spec came from. All origins are equal, so that specs compare by meaning.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub enum Origin {
    /// The rules proposed it.
    #[default]
    Inferred,
    /// This line of the spec file.
    SpecFile(u32),
    /// A comment in the source.
    Comment(Place),
}

impl PartialEq for Origin {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A first-order assertion of separation logic.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Assertion {
    /// `emp`
    Emp,
    /// `⌜term⌝`: a fact that owns nothing.
    Pure(Term),
    /// `location ↦ value`, with `↦{share}` for a part and `↦ₐ` for an atomic.
    PointsTo {
        /// A C lvalue.
        location: Term,
        /// The share; absent for the whole.
        share: Option<Term>,
        /// Whether only atomic operations may use it.
        atomic: bool,
        /// The contents.
        value: Term,
    },
    /// `name(arguments)`, or `name` with none: `own`, `held`, `list` and the like.
    Predicate(String, Vec<Term>),
    /// `a ∗ b ∗ …`, of two or more.
    Star(Vec<Assertion>),
    /// `a ∨ b ∨ …`, of two or more.
    Or(Vec<Assertion>),
    /// `∃x y. body`
    Exists(Vec<String>, Box<Assertion>),
    /// `∀x y. body`: the separating conjunction over all values.
    ForAll(Vec<String>, Box<Assertion>),
}

/// A value or an lvalue, in C's notation, over mathematical integers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term {
    /// `_`
    Wildcard,
    /// A natural number; a negative one is [`Prefix::Negate`] of it.
    Number(u128),
    /// A name. It may hold `::`, `#` and `$`; any other text goes between backticks.
    Name(String),
    /// `term.field`
    Field(Box<Term>, String),
    /// `term->field`
    Arrow(Box<Term>, String),
    /// `term[index]`, or `term[*]` for every element.
    Index(Box<Term>, Option<Box<Term>>),
    /// `name(arguments)`
    Apply(String, Vec<Term>),
    /// `{a, b, …}`
    Set(Vec<Term>),
    /// A prefix operator.
    Prefix(Prefix, Box<Term>),
    /// An infix operator.
    Infix(Infix, Box<Term>, Box<Term>),
    /// `condition ? then : otherwise`
    Conditional(Box<[Term; 3]>),
}

/// A prefix operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Prefix {
    /// `-`
    Negate,
    /// `!`
    Not,
    /// `*`
    Dereference,
    /// `&`
    AddressOf,
}

/// An infix operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Infix {
    /// `*`
    Multiply,
    /// `/`
    Divide,
    /// `%`
    Remainder,
    /// `+`
    Add,
    /// `-`
    Subtract,
    /// `&`
    BitAnd,
    /// `|`
    BitOr,
    /// `..`: from the left up to, and not including, the right.
    Range,
    /// `<`
    Less,
    /// `<=`
    LessOrEqual,
    /// `>`
    Greater,
    /// `>=`
    GreaterOrEqual,
    /// `==`
    Equal,
    /// `!=`
    NotEqual,
    /// `&&`
    And,
    /// `||`
    Or,
    /// `==>`
    Implies,
}

impl Clause {
    /// Its conjuncts, or the names that it lists, each as a fact.
    pub fn parts(&self) -> Vec<Assertion> {
        match &self.body {
            Assertion::Pure(Term::Set(names)) if self.kind.is_list() => {
                names.iter().cloned().map(Assertion::Pure).collect()
            }
            body => body.conjuncts().to_vec(),
        }
    }
}

impl ClauseKind {
    /// The body of a clause with these [parts](Clause::parts).
    pub fn join(self, parts: Vec<Assertion>) -> Assertion {
        if !self.is_list() {
            return Assertion::star(parts);
        }
        let names = parts.into_iter().filter_map(|part| match part {
            Assertion::Pure(name) => Some(name),
            _ => None,
        });
        Assertion::Pure(Term::Set(names.collect()))
    }
}

impl Assertion {
    /// The separating conjunction of some parts, flattened.
    pub fn star(parts: impl IntoIterator<Item = Assertion>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::Emp => {}
                Self::Star(inner) => flat.extend(inner),
                other => flat.push(other),
            }
        }
        if flat.len() > 1 {
            Self::Star(flat)
        } else {
            flat.pop().unwrap_or(Self::Emp)
        }
    }

    /// The parts of a separating conjunction.
    pub fn conjuncts(&self) -> &[Assertion] {
        match self {
            Self::Emp => &[],
            Self::Star(parts) => parts,
            other => std::slice::from_ref(other),
        }
    }
}
