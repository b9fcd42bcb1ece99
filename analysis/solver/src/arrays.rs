//! Arrays. A read of a write becomes a conditional term, so the solver never sees an array.

use hashbrown::HashMap;

use crate::terms::{Array, ArrayNode, Bool, Int, Terms};

/// The most elements of an unknown array that a sum is spelt out in.
const MOST_SPELT: i128 = 16;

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

    /// Whether `index` is `first + stride * k` for some `k` from 0 to below `count`.
    pub fn is_element(&mut self, index: Int, first: Int, stride: i128, count: Int) -> Bool {
        assert!(stride > 0, "elements have a size");
        let (distance, end) = (self.sub(index, first), self.scale(count, stride));
        let stride = self.int(stride);
        let excess = self.modulo(distance, stride);
        let (inside, astride) = (self.below(distance, end), self.nonzero(excess));
        self.and(inside, !astride)
    }

    /// The sum of the elements that [`Self::is_element`] picks, and what defines the functions in it.
    pub fn array_sum(&mut self, array: Array, first: Int, stride: i128, count: Int) -> (Int, Bool) {
        let zero = self.int(0);
        let some = self.gt(count, zero);
        let (mut sums, mut definitions) = (HashMap::new(), Vec::new());
        let mut pending = vec![array];
        while let Some(&top) = pending.last() {
            let known = |array| sums.get(&array).copied().ok_or(array);
            let sum = match self.array_node(top) {
                ArrayNode::Unknown(function) => {
                    let function = self.function(&format!("sum {function:?} {stride}"));
                    let fewer = self.offset(count, -1);
                    let [sum, most] = [count, fewer].map(|to| self.apply(function, &[first, to]));
                    let (from, positions) = match self.as_constant(count) {
                        Some(count @ ..=MOST_SPELT) => {
                            (zero, (0..count).map(|at| self.int(at)).collect())
                        }
                        _ => (most, vec![fewer]),
                    };
                    let mut spelt = from;
                    for position in positions {
                        let distance = self.scale(position, stride);
                        let index = self.add(first, distance);
                        let element = self.select(top, index);
                        spelt = self.add(spelt, element);
                    }
                    let value = self.ite(some, spelt, zero);
                    definitions.push(self.eq(sum, value));
                    Ok(sum)
                }
                ArrayNode::Constant(value) => {
                    let product = self.mul(value, count);
                    Ok(self.ite(some, product, zero))
                }
                ArrayNode::Store(older, index, value) => known(older).map(|sum| {
                    let old = self.select(older, index);
                    let change = self.sub(value, old);
                    let counts = self.is_element(index, first, stride, count);
                    let change = self.ite(counts, change, zero);
                    self.add(sum, change)
                }),
                ArrayNode::Ite(condition, then, otherwise) => {
                    known(then).and_then(|then| Ok(self.ite(condition, then, known(otherwise)?)))
                }
            };
            match sum {
                Ok(sum) => {
                    sums.insert(top, sum);
                    pending.pop();
                }
                Err(needed) => pending.push(needed),
            }
        }
        (sums[&array], self.all(definitions))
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
