//! Programs, their globals and their functions.

use crate::{
    Assumption, BlockId, Expression, FileId, FunctionId, GlobalId, IdVec, LocalId, Place, Scalar,
    SourceFile, Statement, Terminator, TypeId, Types,
};

/// A linked program.
#[derive(Clone, Debug)]
pub struct Program {
    /// The files that places refer to.
    pub files: IdVec<FileId, SourceFile>,
    /// The types.
    pub types: Types,
    /// The globals that are defined or used.
    pub globals: IdVec<GlobalId, Global>,
    /// The functions that the user's files define, and the others that are used.
    pub functions: IdVec<FunctionId, Function>,
    /// Where the first thread starts: a generated function with no parameter that runs the
    /// constructors and `main`, or spawns the clients of a library. The program ends when it does.
    pub start: FunctionId,
    /// What the frontend took on trust.
    pub assumptions: Vec<Assumption>,
}

/// A variable that outlives calls.
#[derive(Clone, Debug)]
pub struct Global {
    /// Unique among globals and functions: a static local is `function::name`, and a clash between
    /// files gets `#2`.
    pub name: String,
    /// The type.
    pub ty: TypeId,
    /// Where it is defined, or else declared.
    pub place: Place,
    /// What it is.
    pub kind: GlobalKind,
    /// Whether each thread has its own copy.
    pub thread_local: bool,
    /// The first contents, by byte offset; the rest is zero.
    pub initializer: Vec<(u64, Initial)>,
    /// The offsets of the locks that the initializer makes recursive.
    pub recursive_locks: Vec<u64>,
}

/// What a [`Global`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GlobalKind {
    /// A variable that the program defines.
    Variable,
    /// A variable that is only declared. Its contents are unknown.
    External,
    /// A string literal, which is never written.
    Literal,
    /// State that a model keeps, such as `strtok`'s position.
    Hidden,
}

/// A part of a global's first contents.
#[derive(Clone, Debug, PartialEq)]
pub enum Initial {
    /// Bytes that hold no pointer.
    Bytes(Vec<u8>),
    /// An expression with no register.
    Value(Expression, Scalar),
}

/// A function.
///
/// Only scalars are passed. An aggregate argument is the address of a copy that the caller made;
/// an aggregate result is written through an extra first parameter; variable arguments lie in a
/// local array of the caller, whose address is an extra last parameter.
#[derive(Clone, Debug)]
pub struct Function {
    /// Unique among globals and functions.
    pub name: String,
    /// Where the definition starts, or else the declaration.
    pub place: Place,
    /// Whether the frontend made it: the start, a library's client, or the body of a model.
    pub generated: bool,
    /// The function that it is a copy of, for one call of that. Reports show the original.
    pub original: Option<FunctionId>,
    /// The registers that take the arguments.
    pub parameters: Vec<LocalId>,
    /// The type of the result, if it is a scalar.
    pub result: Option<TypeId>,
    /// The parameters, variables and temporaries.
    pub locals: IdVec<LocalId, Local>,
    /// The body, which starts at [`Function::ENTRY`]; empty if there is none.
    pub blocks: IdVec<BlockId, Block>,
}

impl Function {
    /// The first block. No edge leads to it.
    pub const ENTRY: BlockId = BlockId(0);

    /// Whether it has a body.
    #[inline]
    pub fn has_body(&self) -> bool {
        !self.blocks.is_empty()
    }
}

/// A variable of one call. It starts with an arbitrary value.
#[derive(Clone, Debug)]
pub struct Local {
    /// Unique in its function (a shadowing variable gets `#2`); empty for a temporary.
    pub name: String,
    /// The type.
    pub ty: TypeId,
    /// Whether it is an object in memory, which lives for the whole call. If not, it is a
    /// register: a scalar whose address is never kept.
    pub in_memory: bool,
    /// Where it is declared.
    pub place: Place,
}

/// A straight run of statements.
#[derive(Clone, Debug)]
pub struct Block {
    /// The statements.
    pub statements: Vec<Statement>,
    /// What follows them.
    pub terminator: Terminator,
    /// Where the terminator stands: for an implicit return, the closing brace.
    pub place: Place,
}

/// A statement of the program, or a terminator if `index` is past the block's statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    /// The function.
    pub function: FunctionId,
    /// The block.
    pub block: BlockId,
    /// The position in the block.
    pub index: u32,
}

impl Program {
    /// The function that a function is a copy of, or else itself.
    #[inline]
    pub fn original(&self, function: FunctionId) -> FunctionId {
        self.functions[function].original.unwrap_or(function)
    }

    /// The statement at a point, unless it is a terminator.
    #[inline]
    pub fn statement(&self, point: Point) -> Option<&Statement> {
        self.functions[point.function].blocks[point.block]
            .statements
            .get(point.index as usize)
    }

    /// Where a point is in the source.
    pub fn place(&self, point: Point) -> Place {
        match self.statement(point) {
            Some(statement) => statement.place,
            None => self.functions[point.function].blocks[point.block].place,
        }
    }

    /// The statements of a function, block by block.
    pub fn statements(&self, function: FunctionId) -> impl Iterator<Item = (Point, &Statement)> {
        self.functions[function]
            .blocks
            .iter()
            .flat_map(move |(block, body)| {
                let numbered = (0..).zip(&body.statements);
                numbered.map(move |(index, statement)| {
                    (
                        Point {
                            function,
                            block,
                            index,
                        },
                        statement,
                    )
                })
            })
    }

    /// The terminators of a function.
    pub fn terminators(&self, function: FunctionId) -> impl Iterator<Item = (Point, &Terminator)> {
        self.functions[function]
            .blocks
            .iter()
            .map(move |(block, body)| {
                let index = body.statements.len() as u32;
                (
                    Point {
                        function,
                        block,
                        index,
                    },
                    &body.terminator,
                )
            })
    }
}
