//! The store of terms. Equal constructions give equal handles.

use std::hash::Hash;
use std::ops::Not;

use hashbrown::{DefaultHashBuilder, HashMap, HashSet};
use indexmap::IndexSet;

use crate::linear::Linear;
use crate::number::Number;

/// A term whose value is a mathematical integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Int(pub(crate) u32);

/// A formula. `!formula` is its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bool(pub(crate) u32);

/// A total map from integers to integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Array(pub(crate) u32);

/// An uninterpreted function from integers to an integer. Each arity is a separate function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Function(pub(crate) u32);

impl Bool {
    /// The formula that always holds.
    pub const TRUE: Self = Self(0);
    /// The formula that never holds.
    pub const FALSE: Self = Self(1);

    pub(crate) fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub(crate) fn positive(self) -> Self {
        Self(self.0 & !1)
    }

    pub(crate) fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl From<bool> for Bool {
    fn from(value: bool) -> Self {
        Self::FALSE.negated_if(value)
    }
}

impl Not for Bool {
    type Output = Self;
    fn not(self) -> Self {
        self.negated_if(true)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum IntNode {
    /// A combination of terms that are not sums, plus a constant.
    Sum(Linear<Int>, Number),
    /// With no arguments, a variable.
    Apply(Function, Box<[Int]>),
    Ite(Bool, Int, Int),
    /// The quotient by a positive constant, rounded down.
    Quotient(Int, Number),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum BoolNode {
    True,
    Variable(Function),
    And(Box<[Bool]>),
    Ite(Bool, Bool, Bool),
    /// The term has no constant part, coprime coefficients, and a positive first one.
    AtMost(Int, Number),
    /// The term is normalised as for `AtMost`.
    Equal(Int, Number),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ArrayNode {
    Unknown(Function),
    Constant(Int),
    Store(Array, Int, Int),
    Ite(Bool, Array, Array),
}

type Interned<Node> = IndexSet<Node, DefaultHashBuilder>;

/// Builds and owns terms. A handle means something only to the store that made it, and to that
/// store's later clones.
#[derive(Clone, Debug)]
pub struct Terms {
    ints: Interned<IntNode>,
    bools: Interned<BoolNode>,
    arrays: Interned<ArrayNode>,
    names: Vec<Box<str>>,
    functions: HashMap<Box<str>, Function>,
    pub(crate) nonzero: HashSet<Int>,
    pub(crate) selections: HashMap<(Array, Int), Int>,
}

impl Default for Terms {
    fn default() -> Self {
        Self::new()
    }
}

fn intern<Node: Hash + Eq>(nodes: &mut Interned<Node>, node: Node) -> u32 {
    nodes.insert_full(node).0 as u32
}

impl Terms {
    /// An empty store.
    pub fn new() -> Self {
        Self {
            ints: Interned::default(),
            bools: [BoolNode::True].into_iter().collect(),
            arrays: Interned::default(),
            names: Vec::new(),
            functions: HashMap::new(),
            nonzero: HashSet::new(),
            selections: HashMap::new(),
        }
    }

    /// A new function. The name is only for printing.
    pub fn fresh_function(&mut self, name: &str) -> Function {
        self.names.push(name.into());
        Function(self.names.len() as u32 - 1)
    }

    /// The function of this name: the same one at each call.
    pub fn function(&mut self, name: &str) -> Function {
        if let Some(&function) = self.functions.get(name) {
            return function;
        }
        let function = self.fresh_function(name);
        self.functions.insert(name.into(), function);
        function
    }

    /// `function(arguments)`
    pub fn apply(&mut self, function: Function, arguments: &[Int]) -> Int {
        self.make_int(IntNode::Apply(function, arguments.into()))
    }

    /// A new integer variable. The name is only for printing.
    pub fn fresh_int(&mut self, name: &str) -> Int {
        let function = self.fresh_function(name);
        self.apply(function, &[])
    }

    /// A new boolean variable. The name is only for printing.
    pub fn fresh_bool(&mut self, name: &str) -> Bool {
        let function = self.fresh_function(name);
        self.make_bool(BoolNode::Variable(function))
    }

    /// The name that a function was given.
    pub fn name(&self, function: Function) -> &str {
        &self.names[function.0 as usize]
    }

    pub(crate) fn make_int(&mut self, node: IntNode) -> Int {
        Int(intern(&mut self.ints, node))
    }

    pub(crate) fn make_bool(&mut self, node: BoolNode) -> Bool {
        Bool(intern(&mut self.bools, node) << 1)
    }

    pub(crate) fn make_array(&mut self, node: ArrayNode) -> Array {
        Array(intern(&mut self.arrays, node))
    }

    #[inline]
    pub(crate) fn int_node(&self, term: Int) -> &IntNode {
        &self.ints[term.0 as usize]
    }

    /// The node under a formula's sign.
    #[inline]
    pub(crate) fn bool_node(&self, formula: Bool) -> &BoolNode {
        &self.bools[formula.0 as usize >> 1]
    }

    pub(crate) fn array_node(&self, array: Array) -> ArrayNode {
        self.arrays[array.0 as usize]
    }
}
