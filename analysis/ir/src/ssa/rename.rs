//! Places phis at dominance frontiers, and replaces registers by values along the dominator tree.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::flatten::{End, Flat, Register};
use super::graph::Dominators;
use super::translate::Translator;
use super::{Action, Block, Body, Condition, Edge, Exit, Value, ValueId};
use crate::{BlockId, Expression, Id, IdVec, Program, Terminator};

pub fn body(program: &Program, flat: Flat) -> Body {
    let dominators = Dominators::new(&flat.successors);
    let phis = place_phis(program, &flat, &dominators);
    let mut translator = Translator::new(program, &flat);
    let mut blocks: Vec<Option<Block>> = vec![None; flat.pieces.len()];
    enum Visit {
        Enter(usize),
        /// Forget the assignments past this many.
        Leave(usize),
    }
    let mut stack = vec![Visit::Enter(0)];
    while let Some(visit) = stack.pop() {
        match visit {
            Visit::Leave(assignments) => translator.undo(assignments),
            Visit::Enter(index) => {
                stack.push(Visit::Leave(translator.assignments()));
                blocks[index] = Some(block(&mut translator, &flat, &phis, index));
                let children = dominators.children[index].iter().rev();
                stack.extend(children.map(|&child| Visit::Enter(child)));
            }
        }
    }
    let mut body = translator.finish();
    body.blocks = blocks.into_iter().flatten().collect();
    body.frames = flat.frames;
    drop_unused_phis(&mut body);
    body
}

/// The registers that need a phi in each piece: none that is only read where it is assigned.
fn place_phis(program: &Program, flat: &Flat, dominators: &Dominators) -> Vec<Vec<Register>> {
    let mut assigned: Vec<SmallVec<[usize; 2]>> = vec![SmallVec::new(); flat.register_count];
    let mut crosses = vec![false; flat.register_count];
    for (index, piece) in flat.pieces.iter().enumerate() {
        let mut step = |operands: &[&Expression], targets: &[Register]| {
            for operand in operands {
                operand.walk(&mut |part| {
                    if let Expression::Register(local) = part {
                        let register = flat.register(piece.frame, *local);
                        crosses[register] |= assigned[register].last() != Some(&index);
                    }
                });
            }
            targets.iter().for_each(|&it| assigned[it].push(index));
        };
        for statement in piece.statements {
            let targets = statement.operation.targets().into_iter();
            let targets: SmallVec<[_; 2]> =
                targets.map(|it| flat.register(piece.frame, it)).collect();
            step(&statement.operation.operands(), &targets);
        }
        match piece.end {
            End::Terminator(terminator) => step(&terminator.operands(), &[]),
            End::Enter {
                frame,
                callee,
                arguments,
            } => {
                let locals = program.functions[flat.frames[frame].function]
                    .parameters
                    .iter();
                let targets: Vec<_> = locals.map(|&it| flat.register(frame, it)).collect();
                let operands: Vec<_> = arguments.iter().chain([callee]).collect();
                step(&operands, &targets);
            }
            End::Leave { value, target } => {
                let target = target.map(|(frame, local)| flat.register(frame, local));
                step(value.as_slice(), target.as_slice());
            }
        }
    }
    let mut phis = vec![Vec::new(); flat.pieces.len()];
    for (register, mut pending) in assigned.into_iter().enumerate() {
        while let Some(piece) = pending.pop().filter(|_| crosses[register]) {
            for &join in &dominators.frontiers[piece] {
                if phis[join].last() != Some(&register) {
                    phis[join].push(register);
                    pending.push(join);
                }
            }
        }
    }
    phis
}

fn block(translator: &mut Translator, flat: &Flat, phis: &[Vec<Register>], index: usize) -> Block {
    let piece = &flat.pieces[index];
    let start = translator.begin(piece.frame);
    for (number, &register) in (0..).zip(&phis[index]) {
        let phi = translator.intern(Value::Phi(BlockId::from_index(index), number));
        translator.set(register, phi);
    }
    translator.source = (piece.start.0, piece.start.1 as u32);
    for statement in piece.statements {
        translator.statement(statement);
        translator.source.1 += 1;
    }
    translator.move_to(piece.place);
    let (mut conditions, mut exit) = (Vec::new(), Exit::None);
    match piece.end {
        End::Enter {
            frame,
            callee,
            arguments,
        } => translator.enter(frame, callee, arguments),
        End::Leave { value, target } => translator.leave(value, target),
        End::Terminator(Terminator::Branch { condition, .. }) => {
            let value = translator.value(condition);
            conditions = vec![Condition::NonZero(value), Condition::Equals(value, 0)];
        }
        End::Terminator(Terminator::Switch { value, cases, .. }) => {
            let value = translator.value(value);
            conditions.extend(cases.iter().map(|&(low, high, _)| match low == high {
                true => Condition::Equals(value, low),
                false => Condition::Always,
            }));
        }
        End::Terminator(Terminator::Return(value)) => {
            exit = Exit::Return(value.as_ref().map(|value| translator.value(value)));
        }
        End::Terminator(Terminator::ExitThread(result)) => {
            let result = translator.value(result);
            translator.emit(Action::Expose(result));
        }
        End::Terminator(Terminator::AssertionFailure) => exit = Exit::AssertionFailure,
        End::Terminator(_) => {}
    }
    let edges = flat.successors[index].iter().enumerate();
    let edges = edges.map(|(position, &next)| {
        let target = BlockId::from_index(next);
        let moves = (0..).zip(&phis[next]).map(|(number, &register)| {
            let phi = translator.intern(Value::Phi(target, number));
            (phi, translator.get(register))
        });
        Edge {
            target,
            moves: moves.collect(),
            condition: (conditions.get(position).copied()).unwrap_or(Condition::Always),
        }
    });
    Block {
        edges: edges.collect(),
        range: start..translator.begin(piece.frame),
        exit,
        place: piece.place,
    }
}

fn drop_unused_phis(body: &mut Body) {
    let mut inputs: HashMap<ValueId, Vec<ValueId>> = HashMap::new();
    let mut pending = Vec::new();
    for block in body.blocks.values() {
        pending.extend(block.operands());
        for &(phi, value) in block.edges.iter().flat_map(|edge| &edge.moves) {
            inputs.entry(phi).or_default().push(value);
        }
    }
    let instructions = body.instructions.values().iter();
    pending.extend(instructions.flat_map(|instruction| instruction.action.operands()));
    let mut used = IdVec::from(vec![false; body.values.len()]);
    while let Some(value) = pending.pop() {
        if !std::mem::replace(&mut used[value], true) {
            pending.extend(body.values[value].operands());
            pending.extend(inputs.get(&value).into_iter().flatten());
        }
    }
    for block in body.blocks.values_mut() {
        for edge in &mut block.edges {
            edge.moves.retain(|&(phi, _)| used[phi]);
        }
    }
}
