//! What is known of a body's values, given that some are constants.

use ghostlock_ir::ssa::{Action, Body, Condition, Edge, InstructionId, Value, ValueId};
use ghostlock_ir::{BinaryOperator, BlockId, IdVec, UnaryOperator};
use hashbrown::HashMap;

/// How many operators and phis a value is followed through.
const DEPTH: u32 = 12;

/// Values with the constants that they are taken to be.
#[derive(Clone)]
pub struct Known<'a> {
    body: &'a Body,
    constants: Vec<(ValueId, i128)>,
}

impl<'a> Known<'a> {
    pub fn new(body: &'a Body, constants: impl IntoIterator<Item = (ValueId, i128)>) -> Self {
        let constants = constants.into_iter().collect();
        Self { body, constants }
    }

    pub fn value(&self, value: ValueId) -> Option<i128> {
        self.within(value, DEPTH)
    }

    fn within(&self, value: ValueId, depth: u32) -> Option<i128> {
        if let Some(known) = self.constants.iter().find(|it| it.0 == value) {
            return Some(known.1);
        }
        let depth = depth.checked_sub(1)?;
        Some(match self.body.values[value] {
            Value::Integer(number) => number,
            Value::View { base: inner, .. } | Value::Cast { value: inner, .. } => {
                self.within(inner, depth)?
            }
            Value::Unary(UnaryOperator::Not, _, inner) => (self.within(inner, depth)? == 0).into(),
            Value::Unary(UnaryOperator::Negate, _, inner) => {
                self.within(inner, depth)?.checked_neg()?
            }
            Value::Binary(operator, _, left, right) => {
                let (left, right) = (self.within(left, depth)?, self.within(right, depth)?);
                match operator {
                    BinaryOperator::Equal => (left == right).into(),
                    BinaryOperator::NotEqual => (left != right).into(),
                    BinaryOperator::Less => (left < right).into(),
                    BinaryOperator::LessOrEqual => (left <= right).into(),
                    BinaryOperator::Multiply => left.checked_mul(right)?,
                    BinaryOperator::And => left & right,
                    // A sum is not followed, so that a counted loop is not unrolled.
                    _ => return None,
                }
            }
            _ => return None,
        })
    }

    /// The edges that may leave a block.
    pub fn edges(&self, block: BlockId) -> Vec<&'a Edge> {
        let holds = |edge: &Edge| match edge.condition {
            Condition::Always => None,
            Condition::NonZero(value) => Some(self.value(value)? != 0),
            Condition::Equals(value, number) => Some(self.value(value)? == number),
        };
        let edges = self.body.blocks[block].edges.iter();
        match edges.clone().find(|edge| holds(edge) == Some(true)) {
            Some(taken) => vec![taken],
            None => edges.filter(|edge| holds(edge).is_none()).collect(),
        }
    }

    /// Gives the phis their values on an edge.
    pub fn follow(&mut self, edge: &Edge) {
        let moves = edge.moves.iter();
        let moved: Vec<_> = (moves.clone())
            .filter_map(|&(phi, input)| Some((phi, self.value(input)?)))
            .collect();
        (self.constants).retain(|known| moves.clone().all(|it| it.0 != known.0));
        self.constants.extend(moved);
    }

    /// The blocks that may follow one, before it comes again.
    pub fn reachable(&self, from: BlockId) -> IdVec<BlockId, bool> {
        let mut seen = IdVec::from(vec![false; self.body.blocks.len()]);
        let mut pending = vec![from];
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut seen[block], true) {
                pending.extend(self.edges(block).iter().map(|edge| edge.target));
            }
        }
        seen
    }
}

/// The definitions of a body's values, on the paths that its constants allow.
pub struct Definitions<'a> {
    body: &'a Body,
    phi_inputs: HashMap<ValueId, Vec<ValueId>>,
    /// The stores to each address.
    stored: HashMap<ValueId, Vec<(InstructionId, ValueId)>>,
}

impl<'a> Definitions<'a> {
    pub fn new(body: &'a Body) -> Self {
        let known = Known::new(body, []);
        let (mut phi_inputs, mut stored) =
            (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (block, _) in known.reachable(BlockId(0)).iter().filter(|it| *it.1) {
            for &(phi, input) in known.edges(block).iter().flat_map(|edge| &edge.moves) {
                phi_inputs.entry(phi).or_default().push(input);
            }
            for id in body.blocks[block].instructions() {
                if let Action::Store { address, value, .. } = body.instructions[id].action {
                    stored
                        .entry(body.unviewed(address))
                        .or_default()
                        .push((id, value));
                }
            }
        }
        Self {
            body,
            phi_inputs,
            stored,
        }
    }

    /// The instructions whose results a value is computed from.
    pub fn sources(&self, value: ValueId) -> Vec<InstructionId> {
        let (mut pending, mut seen, mut found) = (vec![value], Vec::new(), Vec::new());
        while let Some(value) = pending.pop().filter(|_| seen.len() < 4 * DEPTH as usize) {
            if seen.contains(&value) {
                continue;
            }
            seen.push(value);
            match self.body.values[value] {
                Value::Result(id) => found.push(id),
                Value::Phi(..) => pending.extend(self.phi_inputs.get(&value).into_iter().flatten()),
                other => pending.extend(other.operands()),
            }
        }
        found
    }

    /// The constants that a value may be, unless it may be something else. A load is taken to read
    /// the latest store to its address in the order of the text.
    pub fn constants(&self, value: ValueId) -> Option<Vec<i128>> {
        self.constants_within(value, DEPTH)
    }

    fn constants_within(&self, value: ValueId, depth: u32) -> Option<Vec<i128>> {
        let (body, depth) = (self.body, depth.checked_sub(1)?);
        if let Some(constant) = Known::new(body, []).value(value) {
            return Some(vec![constant]);
        }
        match body.values[value] {
            Value::Phi(..) => {
                let inputs = self.phi_inputs.get(&value)?.iter();
                let each = inputs.map(|&input| self.constants_within(input, depth / 2));
                Some(each.collect::<Option<Vec<_>>>()?.concat())
            }
            Value::Result(id) => {
                let Action::Load { address, .. } = body.instructions[id].action else {
                    return None;
                };
                let earlier = self.stored.get(&body.unviewed(address))?.iter();
                let latest = earlier.filter(|it| it.0 < id).max()?;
                self.constants_within(latest.1, depth)
            }
            other => {
                let operands = other.operands();
                let open = *operands.iter().find(|&&it| body.constant(it).is_none())?;
                let each = self.constants_within(open, depth)?.into_iter();
                each.map(|it| Known::new(body, [(open, it)]).value(value))
                    .collect()
            }
        }
    }
}
