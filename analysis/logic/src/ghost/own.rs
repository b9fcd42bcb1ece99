//! The rules for `own`, as view shifts. An [`Own`] cannot be cloned, so a resource is used once;
//! dropping the value is the rule that drops the resource.

use ghostlock_solver::{Bool, Terms};

use super::Algebra;

/// Ownership of an element under one ghost name. The holder keeps the names apart.
#[derive(Debug)]
pub struct Own<'a, A: Algebra> {
    algebra: &'a A,
    element: A::Element,
}

/// The outcome of a view shift, which may be used only where its premise is proved.
#[derive(Debug)]
#[must_use]
pub struct Shift<T> {
    /// What must hold.
    pub premise: Bool,
    /// What is owned afterwards.
    pub result: T,
}

impl<'a, A: Algebra> Own<'a, A> {
    /// Makes a new ghost name that holds a valid element.
    pub fn allocate(terms: &mut Terms, algebra: &'a A, element: A::Element) -> Shift<Self> {
        Shift {
            premise: algebra.valid(terms, &element),
            result: Self { algebra, element },
        }
    }

    /// What a precondition or an opened invariant hands over.
    pub fn granted(algebra: &'a A, element: A::Element) -> Self {
        Self { algebra, element }
    }

    /// The algebra of its name.
    pub fn algebra(&self) -> &'a A {
        self.algebra
    }

    /// What is owned.
    pub fn element(&self) -> &A::Element {
        &self.element
    }

    /// The fact that comes with owning this.
    pub fn validity(&self, terms: &mut Terms) -> Bool {
        self.algebra.valid(terms, &self.element)
    }

    /// Puts two resources of one name together.
    pub fn join(self, terms: &mut Terms, other: Self) -> Self {
        let element = self.algebra.compose(terms, &self.element, &other.element);
        Self { element, ..self }
    }

    /// Replaces the element by a frame-preserving update.
    pub fn update(self, terms: &mut Terms, element: A::Element) -> Shift<Self> {
        let premise = self.algebra.may_update(terms, &self.element, &element);
        Shift {
            premise,
            result: Self { element, ..self },
        }
    }

    /// Takes a resource apart.
    pub fn split(self, terms: &mut Terms, parts: [A::Element; 2]) -> Shift<[Self; 2]> {
        let algebra = self.algebra;
        let whole = algebra.compose(terms, &parts[0], &parts[1]);
        let premise = self.update(terms, whole).premise;
        Shift {
            premise,
            result: parts.map(|element| Self { algebra, element }),
        }
    }

    /// A copy of the persistent part, such as a snapshot of a master.
    pub fn persistent(&self, terms: &mut Terms) -> Self {
        Self {
            algebra: self.algebra,
            element: self.algebra.core(terms, &self.element),
        }
    }
}
