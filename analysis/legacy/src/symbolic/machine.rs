//! Registers, addresses and expressions as solver terms.

use ghostlock_ir::{Expression, FunctionId, GlobalId, GlobalKind, LocalId, Scalar, UnaryOperator};
use ghostlock_solver::{Bool, Int, Terms};
use hashbrown::HashMap;

use super::{Frame, Path, State, Survey, Value};
use ghostlock_regions::{ObjectId, ObjectKind, TargetsId};

/// The most objects that are stated to lie apart at one time: the facts grow with its square.
const MOST_SEPARATED: usize = 10;

/// The terms of one symbolic execution.
pub struct Machine<'a> {
    /// The program.
    pub survey: &'a Survey<'a>,
    /// The store of terms.
    pub terms: Terms,
    /// Facts that hold on every path, such as that two objects lie apart.
    pub axioms: Vec<Bool>,
    /// The statements executed so far.
    pub steps: u64,
    /// Tells the running thread's thread-local variables from those of others.
    pub thread: u32,
    /// Whether `|` says that its result has every bit of its operands.
    pub tracks_bits: bool,
    /// The bits of the masks that `&` has been given.
    pub tested_bits: i128,
    /// For a wrapped term, the term before wrapping and the width.
    pub(super) unwrapped: HashMap<Int, (Int, u32)>,
    /// The factors of the products of two unknowns.
    pub(super) products: Vec<[Int; 2]>,
    /// The run-time objects met so far: for each origin, a serial number and an address.
    instances: HashMap<ObjectId, Vec<(u32, Int)>>,
    origins: HashMap<Int, ObjectId>,
    serials: u32,
}

impl<'a> Machine<'a> {
    /// A machine with no term.
    pub fn new(survey: &'a Survey<'a>) -> Self {
        Self {
            survey,
            terms: Terms::new(),
            axioms: Vec::new(),
            steps: 0,
            thread: 0,
            tracks_bits: false,
            tested_bits: 0,
            unwrapped: HashMap::new(),
            products: Vec::new(),
            instances: HashMap::new(),
            origins: HashMap::new(),
            serials: 0,
        }
    }

    /// Ends an execution that shares no state with the next, and gives its axioms.
    pub fn take_axioms(&mut self) -> Bool {
        self.instances.clear();
        self.products.clear();
        self.terms.all(std::mem::take(&mut self.axioms))
    }

    /// A number that was not given before, and is not zero.
    pub fn serial(&mut self) -> u32 {
        self.serials += 1;
        self.serials
    }

    /// A new call whose variables hold anything.
    pub fn frame(&mut self, function: FunctionId) -> Frame {
        let survey = self.survey;
        let registers = survey.program.functions[function].locals.iter();
        let registers = registers.map(|(id, local)| {
            (!local.name.is_empty() && !local.in_memory).then(|| Value {
                term: self.terms.fresh_int(&local.name),
                targets: survey.typing.register(function, id),
            })
        });
        Frame {
            function,
            registers: registers.collect(),
            serial: self.serial(),
        }
    }

    /// The type of a register.
    pub fn register_type(&self, function: FunctionId, local: LocalId) -> Scalar {
        let program = self.survey.program;
        let ty = program.functions[function].locals[local].ty;
        program.types.scalar(ty).unwrap_or(Scalar::Pointer)
    }

    /// The type of an expression.
    pub fn type_of(&self, function: FunctionId, expression: &Expression) -> Scalar {
        match expression {
            Expression::Register(local) => self.register_type(function, *local),
            Expression::Unary(UnaryOperator::Not, ..) => Scalar::INT,
            Expression::Binary(operator, ..) if operator.is_comparison() => Scalar::INT,
            Expression::Integer(_, ty)
            | Expression::Float(_, ty)
            | Expression::Unary(_, ty, _)
            | Expression::Binary(_, ty, _)
            | Expression::Cast { to: ty, .. } => *ty,
            _ => Scalar::Pointer,
        }
    }

    /// Any value of a type.
    pub fn arbitrary(&mut self, path: &mut Path, ty: Scalar, name: &str) -> Int {
        let term = self.terms.fresh_int(name);
        path.assume(self.in_range(term, ty));
        term
    }

    /// Gives a register any value of its type.
    pub fn havoc<World>(&mut self, state: &mut State<World>, local: LocalId) -> Value {
        let function = state.frame.function;
        let name = &self.survey.program.functions[function].locals[local].name;
        let ty = self.register_type(function, local);
        let term = self.arbitrary(&mut state.path, ty, name);
        self.assign(state, local, term)
    }

    /// Gives a register a number. It may point wherever the register ever does.
    pub fn assign<World>(&self, state: &mut State<World>, local: LocalId, term: Int) -> Value {
        let targets = self.survey.typing.register(state.frame.function, local);
        let value = Value { term, targets };
        state.frame.registers[local] = Some(value);
        value
    }

    /// The address of the object of an origin that a frame sees.
    pub fn address(&mut self, frame: &Frame, object: ObjectId) -> Int {
        let serial = match self.survey.typing.object(object).kind {
            _ if self.survey.is_unique(object) => 0,
            ObjectKind::Global(_) => self.thread,
            _ => frame.serial,
        };
        self.instance(object, serial)
    }

    /// The address of a string literal. All lie in one object, and any two may share storage or not.
    fn literal(&mut self, frame: &Frame, global: GlobalId) -> Int {
        let Some(object) = self.survey.typing.object_of(ObjectKind::Global(global)) else {
            return self.terms.fresh_int("opaque");
        };
        let base = self.address(frame, object);
        let terms = &mut self.terms;
        let (function, number) = (terms.function("literal"), terms.int(global.0.into()));
        let (distance, zero) = (terms.apply(function, &[number]), terms.int(0));
        let is_ahead = terms.le(zero, distance);
        let distance = terms.ite(is_ahead, distance, zero);
        terms.add(base, distance)
    }

    /// The origin of the object that a term is the address of.
    pub fn origin(&self, address: Int) -> Option<ObjectId> {
        self.origins.get(&address).copied()
    }

    /// The address of a new object, apart from the latest ones of its origin.
    pub fn allocate(&mut self, object: ObjectId) -> Int {
        if self.survey.is_unique(object) {
            return self.instance(object, 0);
        }
        let serial = self.serial();
        let address = self.instance(object, serial);
        self.separate(&[object]);
        address
    }

    /// States that the known objects of some origins do not overlap.
    pub fn separate(&mut self, origins: &[ObjectId]) {
        let survey = self.survey;
        let mut placed: Vec<(Int, i128)> = Vec::new();
        for origin in origins {
            let object = survey.typing.object(*origin);
            let size = match object.kind {
                // Literals may share their storage.
                ObjectKind::Global(global)
                    if survey.program.globals[global].kind != GlobalKind::Variable =>
                {
                    0
                }
                ObjectKind::Function(_) => 1,
                _ => survey.node_size(object.root).unwrap_or(0),
            };
            let known = self.instances.get(origin).into_iter().flatten().rev();
            placed.extend(known.filter(|_| size > 0).map(|one| (one.1, size.into())));
        }
        placed.truncate(MOST_SEPARATED);
        for (index, &(first, first_size)) in placed.iter().enumerate() {
            for &(second, second_size) in &placed[..index] {
                let gap = self.terms.sub(second, first);
                let overlap = self.terms.between(1 - second_size, gap, first_size - 1);
                if first != second && !self.axioms.contains(&!overlap) {
                    self.axioms.push(!overlap);
                }
            }
        }
    }

    fn instance(&mut self, object: ObjectId, serial: u32) -> Int {
        let known = self.instances.entry(object).or_default();
        if let Some(&(_, address)) = known.iter().find(|one| one.0 == serial) {
            return address;
        }
        let address = self.terms.fresh_int("address");
        known.push((serial, address));
        self.origins.insert(address, object);
        let null = self.terms.int(0);
        self.axioms.push(self.terms.lt(null, address));
        address
    }

    /// The value of an expression, with where it may point.
    pub fn evaluate<World>(&mut self, state: &mut State<World>, expression: &Expression) -> Value {
        let term = self.number(state, expression);
        Value {
            term,
            targets: self.targets(&state.frame, expression),
        }
    }

    /// Whether an expression is not zero.
    pub fn truth<World>(&mut self, state: &mut State<World>, expression: &Expression) -> Bool {
        let term = self.number(state, expression);
        self.terms.nonzero(term)
    }

    fn targets(&self, frame: &Frame, expression: &Expression) -> TargetsId {
        let typing = self.survey.typing;
        typing.evaluate(frame.function, expression, &|local| {
            let value = frame.registers[local];
            value.map_or_else(|| typing.register(frame.function, local), |v| v.targets)
        })
    }

    /// The value of an expression.
    pub fn number<World>(&mut self, state: &mut State<World>, expression: &Expression) -> Int {
        let survey = self.survey;
        let function = state.frame.function;
        let origin = match expression {
            Expression::Integer(value, ty) => return self.constant(*value, *ty),
            Expression::Float(..) | Expression::Label(_) | Expression::Redirect { .. } => None,
            Expression::Register(local) => {
                let known = state.frame.registers[*local];
                return known.unwrap_or_else(|| self.havoc(state, *local)).term;
            }
            Expression::Global(global)
                if survey.program.globals[*global].kind == GlobalKind::Literal =>
            {
                return self.literal(&state.frame, *global);
            }
            Expression::Global(global) => Some(ObjectKind::Global(*global)),
            Expression::Local(local) => Some(ObjectKind::Local(function, *local)),
            Expression::Function(callee) => Some(ObjectKind::Function(*callee)),
            Expression::Field {
                base,
                record,
                field,
            } => {
                let base = self.number(state, base);
                let offset = survey.program.types.records[*record].fields[*field as usize].offset;
                return self.terms.offset(base, offset.into());
            }
            Expression::Decay { array, .. } => return self.number(state, array),
            Expression::Offset {
                base,
                index,
                stride,
            } => {
                let ty = self.type_of(function, index);
                let (base, index) = (self.number(state, base), self.number(state, index));
                return self.displace(base, index, ty, *stride);
            }
            Expression::Unary(operator, ty, operand) => {
                let operand = self.number(state, operand);
                return self.unary(*operator, *ty, operand);
            }
            Expression::Binary(operator, ty, operands) => {
                let left = self.number(state, &operands[0]);
                let right = self.number(state, &operands[1]);
                if *ty == Scalar::Pointer {
                    let [first, second] = &**operands;
                    let both = survey.typing.union(
                        self.targets(&state.frame, first),
                        self.targets(&state.frame, second),
                    );
                    self.separate(&survey.typing.objects(both).collect::<Vec<_>>());
                }
                return self.binary(&mut state.path, *operator, *ty, left, right);
            }
            Expression::Cast { value, from, to } => {
                let value = self.number(state, value);
                return self.convert(&mut state.path, value, *from, *to);
            }
        };
        match origin.and_then(|kind| survey.typing.object_of(kind)) {
            Some(object) => self.address(&state.frame, object),
            None => self.terms.fresh_int("opaque"),
        }
    }
}
