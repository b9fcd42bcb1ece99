//! Lays a function and the calls that are unfolded in it out as one graph.

use super::graph::reverse_postorder;
use super::unfolding::Unfolding;
use super::{Frame, FrameId};
use crate::{
    BlockId, Expression, FunctionId, Id, IdVec, LocalId, Operation, Place, Program, Statement,
    Terminator,
};

/// A local of one frame, numbered across the frames.
pub type Register = usize;

/// A part of a block that holds no unfolded call.
pub struct Piece<'p> {
    pub frame: FrameId,
    pub statements: &'p [Statement],
    /// The block of the frame's function that it is a part of, and where it starts there.
    pub start: (BlockId, usize),
    pub end: End<'p>,
    pub place: Place,
}

pub enum End<'p> {
    /// The successors are those of the terminator, in order.
    Terminator(&'p Terminator),
    /// A call, whose body is the only successor.
    Enter {
        frame: FrameId,
        callee: &'p Expression,
        arguments: &'p [Expression],
    },
    /// A return to the only successor, which finds the value in a local of the caller.
    Leave {
        value: Option<&'p Expression>,
        target: Option<(FrameId, LocalId)>,
    },
}

/// The pieces that the entry reaches, in reverse postorder.
pub struct Flat<'p> {
    pub pieces: Vec<Piece<'p>>,
    pub successors: Vec<Vec<usize>>,
    pub frames: IdVec<FrameId, Frame>,
    first_registers: IdVec<FrameId, Register>,
    pub register_count: usize,
    pub unfolding: &'p Unfolding<'p>,
}

pub fn flatten<'p>(
    program: &'p Program,
    unfolding: &'p Unfolding<'p>,
    function: FunctionId,
) -> Flat<'p> {
    let mut flat = Flat {
        pieces: Vec::new(),
        successors: Vec::new(),
        frames: IdVec::default(),
        first_registers: IdVec::default(),
        register_count: 0,
        unfolding,
    };
    let call = None;
    flat.add(program, Frame { function, call }, None);
    let order = reverse_postorder(&flat.successors);
    let mut numbers = vec![0; flat.pieces.len()];
    for (number, &piece) in order.iter().enumerate() {
        numbers[piece] = number;
    }
    let renumbered = |&piece: &usize| flat.successors[piece].iter().map(|&it| numbers[it]);
    flat.successors = order.iter().map(|it| renumbered(it).collect()).collect();
    let mut pieces: Vec<_> = flat.pieces.drain(..).map(Some).collect();
    flat.pieces = order.iter().filter_map(|&it| pieces[it].take()).collect();
    flat
}

/// Where an unfolded call goes on: the piece, and the local that takes the result.
type Continuation = (usize, Option<(FrameId, LocalId)>);

impl<'p> Flat<'p> {
    pub fn register(&self, frame: FrameId, local: LocalId) -> Register {
        self.first_registers[frame] + local.index()
    }

    fn push(&mut self, frame: FrameId, place: Place) -> usize {
        self.successors.push(Vec::new());
        self.pieces.push(Piece {
            frame,
            statements: &[],
            start: Default::default(),
            end: End::Terminator(&Terminator::Halt),
            place,
        });
        self.pieces.len() - 1
    }

    fn is_active(&self, frame: FrameId, function: FunctionId) -> bool {
        let mut frames = std::iter::successors(Some(frame), |&it| Some(self.frames[it].call?.0));
        frames.any(|frame| self.frames[frame].function == function)
    }

    /// Adds a copy of a function, and gives its frame and its first piece.
    fn add(
        &mut self,
        program: &'p Program,
        new: Frame,
        after: Option<Continuation>,
    ) -> (FrameId, usize) {
        let function = &program.functions[new.function];
        let (frame, first) = (self.frames.push(new), self.pieces.len());
        self.first_registers.push(self.register_count);
        self.register_count += function.locals.len();
        for block in function.blocks.values() {
            self.push(frame, block.place);
        }
        for (id, block) in function.blocks.iter() {
            let (mut piece, mut start) = (first + id.index(), 0);
            for (index, statement) in block.statements.iter().enumerate() {
                let Operation::Call {
                    target,
                    callee,
                    arguments,
                } = &statement.operation
                else {
                    continue;
                };
                let before = &block.statements[..index];
                let unfolded = self.unfolding.target(new.function, callee, before);
                let Some(function) = unfolded.filter(|&it| !self.is_active(frame, it)) else {
                    continue;
                };
                let next = self.push(frame, block.place);
                let call = Some((frame, statement.place));
                let after = (next, target.map(|local| (frame, local)));
                let (inner, entry) = self.add(program, Frame { function, call }, Some(after));
                self.successors[piece] = vec![entry];
                self.pieces[piece] = Piece {
                    frame,
                    statements: &before[start..],
                    start: (id, start),
                    end: End::Enter {
                        frame: inner,
                        callee,
                        arguments,
                    },
                    place: statement.place,
                };
                (piece, start) = (next, index + 1);
            }
            self.pieces[piece].statements = &block.statements[start..];
            self.pieces[piece].start = (id, start);
            (self.pieces[piece].end, self.successors[piece]) = match (&block.terminator, after) {
                (Terminator::Return(value), Some((next, target))) => {
                    let value = value.as_ref();
                    (End::Leave { value, target }, vec![next])
                }
                (other, _) => {
                    let successors = other.successors().into_iter();
                    let successors = successors.map(|next| first + next.index());
                    (End::Terminator(other), successors.collect())
                }
            };
        }
        (frame, first)
    }
}
