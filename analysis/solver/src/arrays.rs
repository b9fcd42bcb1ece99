//! Arrays. A read of a write becomes a conditional term, so the solver never sees an array.

use crate::terms::{Array, ArrayNode, Bool, Int, Terms};

impl Terms {
    /// A new array with unknown contents. The name is only for printing.
    pub fn fresh_array(&mut self, name: &str) -> Array {
        let function = self.fresh_function(name);
        self.make_array(ArrayNode::Unknown(function))
    }

    /// The array that holds `value` everywhere.
    pub fn constant_array(&mut self, value: Int) -> Array {
        self.make_array(ArrayNode::Constant(value))
    }

    /// `array`, with `value` at `index`.
    pub fn store(&mut self, array: Array, index: Int, value: Int) -> Array {
        let array = match self.array_node(array) {
            ArrayNode::Store(older, written, _) if written == index => older,
            _ => array,
        };
        self.make_array(ArrayNode::Store(array, index, value))
    }

    /// `condition ? then : otherwise`
    pub fn ite_array(&mut self, condition: Bool, then: Array, otherwise: Array) -> Array {
        match condition {
            Bool::FALSE => otherwise,
            _ if condition == Bool::TRUE || then == otherwise => then,
            _ => self.make_array(ArrayNode::Ite(condition, then, otherwise)),
        }
    }

    /// `array[index]`
    pub fn select(&mut self, array: Array, index: Int) -> Int {
        // A long run of writes must not overflow the stack.
        let mut pending = vec![array];
        while let Some(&top) = pending.last() {
            match self.select_step(top, index) {
                Ok(value) => {
                    self.selections.insert((top, index), value);
                    pending.pop();
                }
                Err(needed) => pending.push(needed),
            }
        }
        self.selections[&(array, index)]
    }

    /// The element, or the older array whose element must be found first.
    fn select_step(&mut self, array: Array, index: Int) -> Result<Int, Array> {
        let known =
            |terms: &Self, array| terms.selections.get(&(array, index)).copied().ok_or(array);
        if let Ok(value) = known(self, array) {
            return Ok(value);
        }
        Ok(match self.array_node(array) {
            ArrayNode::Unknown(function) => self.apply(function, &[index]),
            ArrayNode::Constant(value) => value,
            ArrayNode::Store(older, written, value) => match self.eq(written, index) {
                Bool::TRUE => value,
                same => self.ite(same, value, known(self, older)?),
            },
            ArrayNode::Ite(condition, then, otherwise) => {
                self.ite(condition, known(self, then)?, known(self, otherwise)?)
            }
        })
    }
}
