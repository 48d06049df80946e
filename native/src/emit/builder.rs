//! The pieces that all code is made of: blocks, guards, the context, calls, and requests for services.
//!
//! A fast path is a row of guards. The first that fails goes to a cold block, which asks the table of primitives
//! through a stub that keeps all registers. So the fast path spills nothing for the sake of the slow one.

use anchormix_language::diagnostic::Span;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{
    self, AbiParam, Block, BlockArg, ExtFuncData, ExternalName, FuncRef, Inst, InstBuilder, MemFlagsData, SigRef,
    Signature, SourceLoc, TrapCode, UserExternalName, Value,
};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Unit;
use super::stubs::Stub;
use crate::context::{self, Areas, Field, REGISTERS, Request};
use crate::flow::Module;
use crate::flow::types::Type;
use crate::heap::word::{Header, Kind, TAG_MASK, Tag, Word};

pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// An operand.
#[derive(Clone, Copy)]
pub struct Known {
    pub held: Held,
    pub kind: Type,
}

/// Where an operand is. A constant is loaded anew at each use, so that it takes up no register.
#[derive(Clone, Copy)]
pub enum Held {
    Word(Value),
    Float(Value),
    Constant(Word),
    Flonum(f64, Word),
}

impl Known {
    pub fn word(value: Value, kind: Type) -> Known {
        Known { held: Held::Word(value), kind }
    }

    pub fn fixnum(n: usize) -> Known {
        Known { held: Held::Constant(n.into()), kind: Type::FIXNUM }
    }

    /// The number, if it is a constant fixnum.
    pub fn as_fixnum(self) -> Option<i64> {
        if let Held::Constant(word) = self.held { word.as_fixnum() } else { None }
    }
}

/// A cold block, which is made when a guard first needs it.
#[derive(Default)]
pub struct Miss(pub Option<Block>);

pub struct Builder<'f> {
    pub cursor: FuncCursor<'f>,
    pub module: &'f Module,
    pub areas: Areas,
    /// The convention of Rust's `extern "C"`.
    pub host: CallConv,
    /// Whether arithmetic on unknown numbers has a path for flonums in line.
    pub expects_flonums: bool,
    /// The bytes that the block still has to allocate, and where they start once they have been set aside.
    pub unfilled: (usize, Option<(Value, usize)>),
    /// The place of the calls that are made from now on.
    pub span: Span,
    spans: Vec<Span>,
    callees: FxHashMap<Unit, FuncRef>,
}

/// A signature whose parameters and results are all words.
pub fn signature(convention: CallConv, parameters: usize, results: usize) -> Signature {
    let words = |count| vec![AbiParam::new(I64); count];
    Signature { params: words(parameters), returns: words(results), call_conv: convention }
}

/// The signature of a routine with `count` parameters.
pub fn routine_signature(count: usize) -> Signature {
    signature(CallConv::Tail, count.min(REGISTERS), 1)
}

fn signature_of(unit: Unit, module: &Module) -> Signature {
    match unit {
        Unit::Stub(stub) => stub.signature(),
        Unit::Routine(id) => routine_signature(module.routines[id.index()].blocks[0].parameters.len()),
    }
}

impl<'f> Builder<'f> {
    /// Starts in the first block of `function`, which is to be `unit`.
    pub(super) fn new(
        function: &'f mut ir::Function,
        module: &'f Module,
        areas: Areas,
        host: CallConv,
        unit: Unit,
    ) -> Builder<'f> {
        function.signature = signature_of(unit, module);
        let (cursor, spans, callees) = (FuncCursor::new(function), Vec::new(), FxHashMap::default());
        let mut builder = Builder {
            cursor,
            module,
            areas,
            host,
            expects_flonums: false,
            unfilled: (0, None),
            span: Span::NONE,
            spans,
            callees,
        };
        let entry = builder.block_of(false);
        (0..builder.cursor.func.signature.params.len()).for_each(|_| _ = builder.parameter(entry, I64));
        builder.switch(entry);
        builder
    }

    /// The places that the function's source locations stand for.
    pub fn finish(self) -> Vec<Span> {
        self.spans
    }

    pub fn ins(&mut self) -> ir::InsertBuilder<'_, &mut FuncCursor<'f>> {
        self.cursor.ins()
    }

    pub fn block_of(&mut self, is_cold: bool) -> Block {
        let block = self.cursor.func.dfg.make_block();
        self.cursor.func.layout.append_block(block);
        if is_cold {
            self.cursor.func.layout.set_cold(block);
        }
        block
    }

    /// A block that is as cold as the current one.
    pub fn block(&mut self) -> Block {
        self.block_of(self.cursor.func.layout.is_cold(self.current()))
    }

    pub fn current(&self) -> Block {
        self.cursor.current_block().expect("a block has been started")
    }

    pub fn parameter(&mut self, block: Block, kind: ir::Type) -> Value {
        self.cursor.func.dfg.append_block_param(block, kind)
    }

    /// Goes on at the end of `block`.
    pub fn switch(&mut self, block: Block) {
        self.cursor.goto_bottom(block);
    }

    pub fn jump(&mut self, block: Block, arguments: &[Value]) {
        let arguments: SmallVec<[BlockArg; 8]> = arguments.iter().map(|value| BlockArg::Value(*value)).collect();
        self.ins().jump(block, &arguments);
    }

    pub fn branch(&mut self, condition: Value, yes: Block, no: Block) {
        self.ins().brif(condition, yes, &[], no, &[]);
    }

    /// Goes to `block` if `condition` is not zero, and else goes on.
    pub fn leave_if(&mut self, condition: Value, block: Block) {
        let next = self.block();
        self.branch(condition, block, next);
        self.switch(next);
    }

    pub fn leave_if_compares(&mut self, order: IntCC, value: Value, bits: usize, block: Block) {
        let condition = self.ins().icmp_imm_s(order, value, bits as i64);
        self.leave_if(condition, block);
    }

    pub fn missed(&mut self, miss: &mut Miss) -> Block {
        *miss.0.get_or_insert_with(|| self.block_of(true))
    }

    pub fn miss_if(&mut self, condition: Value, miss: &mut Miss) {
        let block = self.missed(miss);
        self.leave_if(condition, block);
    }

    pub fn miss_if_compares(&mut self, order: IntCC, value: Value, bits: usize, miss: &mut Miss) {
        let block = self.missed(miss);
        self.leave_if_compares(order, value, bits, block);
    }

    /// Does `work` in a cold block if `condition` is not zero.
    pub fn rarely(&mut self, condition: Value, work: impl FnOnce(&mut Self)) {
        let cold = self.block_of(true);
        self.leave_if(condition, cold);
        let next = self.current();
        self.switch(cold);
        work(self);
        self.jump(next, &[]);
        self.switch(next);
    }

    /// The value of the fast path that ends here, or else of what `slow` does after a `miss`.
    pub fn merged(&mut self, fast: Value, miss: Miss, slow: impl FnOnce(&mut Self) -> Value) -> Value {
        let Some(missed) = miss.0 else { return fast };
        let done = self.block();
        self.jump(done, &[fast]);
        self.switch(missed);
        let slow = slow(self);
        self.jump(done, &[slow]);
        self.switch(done);
        self.parameter(done, self.cursor.func.dfg.value_type(fast))
    }

    /// Ends a block that control never leaves by its end.
    pub fn unreachable(&mut self) {
        self.ins().trap(TrapCode::unwrap_user(1));
    }

    pub fn bits(&mut self, bits: usize) -> Value {
        self.ins().iconst(I64, bits as i64)
    }

    pub fn plus(&mut self, value: Value, bytes: usize) -> Value {
        self.ins().iadd_imm_s(value, bytes as i64)
    }

    pub fn load(&mut self, base: Value, offset: usize) -> Value {
        self.ins().load(I64, TRUSTED, base, offset as i32)
    }

    pub fn store(&mut self, value: Value, base: Value, offset: usize) {
        self.ins().store(TRUSTED, value, base, offset as i32);
    }

    pub fn context(&mut self) -> Value {
        self.ins().get_pinned_reg(I64)
    }

    /// The word at `offset` in the context.
    pub fn fetch(&mut self, offset: usize) -> Value {
        let context = self.context();
        self.load(context, offset)
    }

    pub fn get(&mut self, field: Field) -> Value {
        self.fetch(field.offset())
    }

    pub fn set(&mut self, field: Field, value: Value) {
        let context = self.context();
        self.store(value, context, field.offset());
    }

    /// Puts `words` among the context's arguments, from the index `first` on.
    pub fn put_arguments(&mut self, first: usize, words: &[Value]) {
        if !words.is_empty() {
            let context = self.context();
            (first..).zip(words).for_each(|(index, word)| self.store(*word, context, context::argument(index)));
        }
    }

    /// `known` as a tagged word.
    pub fn word(&mut self, known: Known) -> Value {
        match known.held {
            Held::Word(value) => value,
            Held::Float(value) => self.encode(value),
            Held::Constant(word) | Held::Flonum(_, word) if word.is_reference() => {
                let context = self.context();
                self.plus(context, self.areas.statics + word.0)
            }
            Held::Constant(word) | Held::Flonum(_, word) => self.bits(word.0),
        }
    }

    pub fn words(&mut self, operands: &[Known]) -> SmallVec<[Value; 8]> {
        operands.iter().map(|operand| self.word(*operand)).collect()
    }

    /// `known` as a variable of the type `kind` holds it.
    pub fn held_as(&mut self, known: Known, kind: Type) -> Value {
        if representation(kind) == F64 { self.float(known) } else { self.word(known) }
    }

    /// What is zero just if `word` has `tag`.
    pub fn lacks_tag(&mut self, word: Value, tag: Tag) -> Value {
        let untagged = if tag == Tag::Fixnum { word } else { self.plus(word, (tag as usize).wrapping_neg()) };
        self.ins().band_imm_s(untagged, TAG_MASK as i64)
    }

    /// Goes to `other` unless `word` is a boxed object of this `kind`.
    pub fn leave_unless_boxed(&mut self, word: Value, kind: Kind, other: Block) {
        let lacks = self.lacks_tag(word, Tag::Boxed);
        self.leave_if(lacks, other);
        let low = self.ins().load(I8, TRUSTED, word, -(Tag::Boxed as i32));
        self.leave_if_compares(IntCC::NotEqual, low, Header::new(kind, 0).0, other);
    }

    pub(super) fn callee(&mut self, unit: Unit) -> FuncRef {
        *self.callees.entry(unit).or_insert_with(|| {
            let function = &mut self.cursor.func;
            let name = function.declare_imported_user_function(UserExternalName::new(0, unit.number() as u32));
            let signature = function.import_signature(signature_of(unit, self.module));
            let name = ExternalName::user(name);
            function.import_function(ExtFuncData { name, signature, colocated: true, patchable: false })
        })
    }

    pub fn import(&mut self, signature: Signature) -> SigRef {
        self.cursor.func.import_signature(signature)
    }

    /// Gives `call` the current place.
    pub fn placed(&mut self, call: Inst) -> Inst {
        if self.span != Span::NONE {
            self.cursor.func.set_srcloc(call, SourceLoc::new(self.spans.len() as u32));
            self.spans.push(self.span);
        }
        call
    }

    pub fn call_stub(&mut self, stub: Stub) -> Inst {
        let callee = self.callee(Unit::Stub(stub));
        let call = self.ins().call(callee, &[]);
        self.placed(call)
    }

    /// Asks for a service on `words`, through `stub`.
    pub fn ask(&mut self, stub: Stub, request: Request, words: &[Value]) -> Inst {
        self.put_arguments(0, words);
        let request = self.bits(request.0);
        self.set(Field::Request, request);
        self.call_stub(stub)
    }

    /// The result of a service on `operands`.
    pub fn served(&mut self, stub: Stub, request: Request, operands: &[Known]) -> Value {
        let words = self.words(operands);
        self.ask(stub, request, &words);
        self.get(Field::Result)
    }
}

/// How a variable of the type `kind` is held.
pub fn representation(kind: Type) -> ir::Type {
    if kind == Type::FLONUM { F64 } else { I64 }
}
