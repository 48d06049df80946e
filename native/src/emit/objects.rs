//! Steps in line: making objects, and reading and writing their fields.

use anchormix_language::object::Object;
use anchormix_language::primitive::Primitive::{self, *};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::builder::{Builder, Held, Known, Miss, TRUSTED};
use super::stubs::Stub;
use crate::context::{Field, Request, Service, WORD};
use crate::flow::types::Type;
use crate::flow::{Operation, Step, inline};
use crate::heap::Heap;
use crate::heap::word::{CHARACTER, DATA, Header, Kind, LENGTH, SYMBOL, TAG_BITS, Tag, Word};

/// The codes from here on are not all characters.
const FIRST_SURROGATE: usize = 0xd800;

impl Builder<'_> {
    /// The result of a step, held as a variable of the type `kind` is. If that is empty, the step does not return.
    pub fn step(&mut self, operation: Operation, operands: &[Known], kind: Type) -> Value {
        let word = match operation {
            Operation::Primitive(primitive) if !kind.is_empty() && inline::is_operation(primitive, operands.len()) => {
                if inline::required(primitive, 0) == Type::NUMBER && primitive != IntegerToChar {
                    return self.arithmetic(primitive, operands, kind);
                }
                self.operation(primitive, operands)
            }
            Operation::Primitive(primitive) => {
                let is_quick =
                    primitive.meaning_on::<Heap>().is_some() && primitive.definition().arity.contains(&operands.len());
                let (service, stub) =
                    if is_quick { (Service::Quick, Stub::Direct) } else { (Service::Apply, Stub::Keeping) };
                self.served(stub, Request::on(service, primitive, operands.len()), operands)
            }
            Operation::Spread(primitive) => {
                self.served(Stub::Keeping, Request::on(Service::Spread, primitive, 1), operands)
            }
            Operation::Gather => self.served(Stub::Keeping, Request::new(Service::Gather, 1), operands),
            Operation::Closure(function) => {
                let signature = self.module.outline.signatures[function.index()];
                self.allocate(Some(Header::closure(function.index(), signature, operands.len())), operands)
            }
            Operation::Captured(_, index) => self.field(operands[0], Tag::Closure, index),
            Operation::Result(index) => self.field(operands[0], Tag::Boxed, index),
            Operation::Global { goal, .. } => self.fetch(self.areas.globals + goal * WORD),
            Operation::Expect(count) => {
                let (word, mut miss) = (self.word(operands[0]), Miss::default());
                let lacks = self.lacks_tag(word, Tag::Boxed);
                self.miss_if(lacks, &mut miss);
                let header = self.header(word, Tag::Boxed);
                self.miss_if_compares(IntCC::NotEqual, header, Header::new(Kind::Several, count).0, &mut miss);
                self.fail_at(miss, Request::new(Service::Mismatch, count), operands);
                word
            }
        };
        self.held_as(Known::word(word, kind), kind)
    }

    /// Makes a `miss` ask for a service that is sure to fail.
    fn fail_at(&mut self, miss: Miss, request: Request, operands: &[Known]) {
        let (Some(missed), back) = (miss.0, self.current()) else { return };
        self.switch(missed);
        let words = self.words(operands);
        self.ask(Stub::Keeping, request, &words);
        self.unreachable();
        self.switch(back);
    }

    /// Each of these has all cases in line that do not fail, except for `integer->char`.
    fn operation(&mut self, primitive: Primitive, operands: &[Known]) -> Value {
        let mut miss = Miss::default();
        let header = |kind| Some(Header::new(kind, operands.len()));
        let first = match primitive {
            Cons => return self.allocate(None, operands),
            Cell => return self.allocate(header(Kind::Cell), operands),
            Vector => return self.allocate(header(Kind::Vector), operands),
            Values => return self.allocate(header(Kind::Several), operands),
            MakeEqvTable | MakeEqualTable => return self.new_table(primitive == MakeEqualTable),
            _ => self.checked(operands[0], inline::required(primitive, 0), &mut miss),
        };
        let result = match primitive {
            Car | Cdr => self.load(first, Tag::Pair.field_offset(usize::from(primitive == Cdr))),
            SetCar | SetCdr => self.write(first, Tag::Pair.field_offset(usize::from(primitive == SetCdr)), operands[1]),
            CellRef => self.load(first, Tag::Boxed.field_offset(0)),
            CellSet => self.write(first, Tag::Boxed.field_offset(0), operands[1]),
            VectorLength => self.vector_length(first),
            TableRef | TableContains | TableSet => self.on_entry(primitive, first, operands),
            VectorRef | VectorSet => {
                let (base, offset) = self.element(first, operands[1], &mut miss);
                if primitive == VectorRef { self.load(base, offset) } else { self.write(base, offset, operands[2]) }
            }
            StringLength | BytevectorLength => self.load(first, Tag::Boxed.field_offset(LENGTH)),
            CharToInteger => self.ins().ushr_imm_u(first, 8 - TAG_BITS as i64),
            IntegerToChar => {
                self.fixnums(operands, &mut miss);
                self.miss_if_compares(IntCC::UnsignedGreaterThanOrEqual, first, FIRST_SURROGATE << TAG_BITS, &mut miss);
                let code = self.ins().ishl_imm_u(first, 8 - TAG_BITS as i64);
                let character = self.plus(code, CHARACTER);
                return self.merged(character, miss, |it| it.by_the_table(primitive, operands));
            }
            _ => self.on_contents(primitive, first, operands, &mut miss),
        };
        self.fail_at(miss, Request::on(Service::Apply, primitive, operands.len()), operands);
        if primitive == CharToInteger { self.ins().band_imm_s(result, -(1 << TAG_BITS)) } else { result }
    }

    /// The word of `operand`. It misses unless that has the type `wanted`, which for a number is left to the caller.
    pub fn checked(&mut self, operand: Known, wanted: Type, miss: &mut Miss) -> Value {
        let word = self.word(operand);
        if !operand.kind.is_within(wanted) && wanted != Type::NUMBER {
            let missed = self.missed(miss);
            self.leave_unless(word, wanted, missed);
        }
        word
    }

    /// Goes to `other` unless `word` has the type `wanted`, which one tag, kind or low byte tells.
    pub fn leave_unless(&mut self, word: Value, wanted: Type, other: Block) {
        let differs = |it: &mut Self, value, bits: usize| it.ins().icmp_imm_s(IntCC::NotEqual, value, bits as i64);
        let lacks = match wanted {
            Type::FIXNUM => self.lacks_tag(word, Tag::Fixnum),
            Type::PAIR => self.lacks_tag(word, Tag::Pair),
            Type::VECTOR => self.lacks_tag(word, Tag::Vector),
            Type::PROCEDURE => self.lacks_tag(word, Tag::Closure),
            Type::CELL => return self.leave_unless_boxed(word, Kind::Cell, other),
            Type::TABLE => return self.leave_unless_boxed(word, Kind::Table, other),
            Type::STRING => return self.leave_unless_boxed(word, Kind::Text, other),
            Type::BYTEVECTOR => return self.leave_unless_boxed(word, Kind::Bytes, other),
            Type::FALSE => differs(self, word, Word::FALSE.0),
            Type::NULL => differs(self, word, Word::NULL.0),
            Type::EOF => differs(self, word, Word::EOF.0),
            Type::BOOLEAN => {
                let either = self.ins().bor_imm_s(word, (Word::TRUE.0 ^ Word::FALSE.0) as i64);
                differs(self, either, Word::TRUE.0)
            }
            Type::CHARACTER | Type::SYMBOL => {
                let low = self.ins().ireduce(I8, word);
                differs(self, low, if wanted == Type::SYMBOL { SYMBOL } else { CHARACTER })
            }
            _ => unreachable!("no single test tells {wanted:?}"),
        };
        self.leave_if(lacks, other);
    }

    fn header(&mut self, word: Value, tag: Tag) -> Value {
        self.load(word, (tag as usize).wrapping_neg())
    }

    fn field(&mut self, object: Known, tag: Tag, index: usize) -> Value {
        let word = self.word(object);
        self.load(word, tag.field_offset(index))
    }

    /// A vector's kind is zero, so its header ends in its length as a fixnum, and then five more bits.
    pub(super) fn vector_length(&mut self, vector: Value) -> Value {
        let header = self.header(vector, Tag::Vector);
        self.ins().ushr_imm_u(header, 8 - TAG_BITS as i64)
    }

    /// The word of `index`, if it is below `length`.
    fn index(&mut self, index: Known, length: Value, miss: &mut Miss) -> Value {
        let word = self.checked(index, Type::FIXNUM, miss);
        let is_outside = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, word, length);
        self.miss_if(is_outside, miss);
        word
    }

    /// The element at `index`, as an address in the vector and an offset from it.
    fn element(&mut self, vector: Value, index: Known, miss: &mut Miss) -> (Value, usize) {
        if let Some(known @ 0..0x10000) = index.as_fixnum() {
            let (header, too_short) = (self.header(vector, Tag::Vector), Header::new(Kind::Vector, known as usize));
            self.miss_if_compares(IntCC::UnsignedLessThanOrEqual, header, too_short.0, miss);
            return (vector, Tag::Vector.field_offset(known as usize));
        }
        let length = self.vector_length(vector);
        let index = self.index(index, length, miss);
        (self.ins().iadd(vector, index), Tag::Vector.field_offset(0))
    }

    /// Reads or writes an element of a string or a bytevector.
    fn on_contents(&mut self, primitive: Primitive, owner: Value, operands: &[Known], miss: &mut Miss) -> Value {
        let length = self.load(owner, Tag::Boxed.field_offset(LENGTH));
        let (index, data) = (self.index(operands[1], length, miss), self.load(owner, Tag::Boxed.field_offset(DATA)));
        let size = if matches!(primitive, StringRef | StringSet) { size_of::<char>() } else { 1 };
        let offset = self.ins().ushr_imm_u(index, i64::from((WORD / size).ilog2()));
        let address = self.ins().iadd(data, offset);
        match primitive {
            StringRef => {
                let code = self.ins().uload32(TRUSTED, address, 0);
                let shifted = self.ins().ishl_imm_u(code, 8);
                return self.plus(shifted, CHARACTER);
            }
            BytevectorRef => {
                let byte = self.ins().uload8(I64, TRUSTED, address, 0);
                return self.ins().ishl_imm_u(byte, TAG_BITS as i64);
            }
            StringSet => {
                let character = self.checked(operands[2], Type::CHARACTER, miss);
                let code = self.ins().ushr_imm_u(character, 8);
                self.ins().istore32(TRUSTED, code, address, 0);
            }
            _ => {
                let number = self.checked(operands[2], Type::FIXNUM, miss);
                self.miss_if_compares(IntCC::UnsignedGreaterThan, number, 255 << TAG_BITS, miss);
                let byte = self.ins().ushr_imm_u(number, TAG_BITS as i64);
                self.ins().istore8(TRUSTED, byte, address, 0);
            }
        }
        self.bits(Word::UNSPECIFIED.0)
    }

    /// Changes a field at `offset` from `base`, which is an address in its object.
    pub(super) fn write(&mut self, base: Value, offset: usize, new: Known) -> Value {
        let word = self.word(new);
        if !new.kind.is_within(Type::IMMEDIATE) && matches!(new.held, Held::Word(_) | Held::Float(_)) {
            let (done, is_reference) = (self.block(), self.ins().band_imm_s(word, 1));
            self.leave_if_compares(IntCC::Equal, is_reference, 0, done);
            let young = self.get(Field::Young);
            for (order, address) in [(IntCC::UnsignedGreaterThanOrEqual, base), (IntCC::UnsignedLessThan, word)] {
                let needs_nothing = self.ins().icmp(order, address, young);
                self.leave_if(needs_nothing, done);
            }
            let slot = self.plus(base, offset);
            self.set(Field::Raw, slot);
            self.call_stub(Stub::Remember);
            self.jump(done, &[]);
            self.switch(done);
        }
        self.store(word, base, offset);
        self.bits(Word::UNSPECIFIED.0)
    }

    /// A new object with these `fields`. Without a header it is a pair.
    pub(super) fn allocate(&mut self, header: Option<Header>, fields: &[Known]) -> Value {
        let (start, offset) = self.unfilled.1.unwrap_or_else(|| (self.set_aside(self.unfilled.0), 0));
        let size = (usize::from(header.is_some()) + fields.len()) * WORD;
        self.unfilled = (self.unfilled.0.strict_sub(size), Some((start, offset + size)));
        if let Some(header) = header {
            let bits = self.bits(header.0);
            self.store(bits, start, offset);
        }
        let tag = header.map_or(Tag::Pair, Header::tag);
        for (index, field) in fields.iter().enumerate() {
            let word = self.word(*field);
            self.store(word, start, (offset + tag as usize).wrapping_add(tag.field_offset(index)));
        }
        self.plus(start, offset + tag as usize)
    }

    /// Takes `size` bytes from the nursery. Nothing is collected within a block, so all its objects are taken at once.
    fn set_aside(&mut self, size: usize) -> Value {
        let context = self.context();
        let start = self.load(context, Field::Free.offset());
        let end = self.plus(start, size);
        self.store(end, context, Field::Free.offset());
        let limit = self.load(context, Field::Limit.offset());
        let is_past = self.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        self.rarely(is_past, |it| _ = it.ask(Stub::Keeping, Request::new(Service::Refill, 0), &[]));
        start
    }
}

/// The bytes that `step` allocates in line.
pub fn allocated_by(step: &Step) -> usize {
    let count = step.operands.len();
    WORD * match step.operation {
        Operation::Primitive(primitive) if !inline::is_operation(primitive, count) => 0,
        Operation::Primitive(Cons) => count,
        Operation::Primitive(MakeEqvTable | MakeEqualTable) => super::tables::NEW_SIZE,
        Operation::Primitive(Cell | Vector | Values) | Operation::Closure(_) => 1 + count,
        _ => 0,
    }
}
