//! The functions that each image has besides its routines. They take their arguments from the context.

use anchormix_language::primitive::Primitive;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Signature, Value};
use cranelift_codegen::isa::CallConv;

use super::builder::{Builder, Known, Miss, routine_signature, signature};
use super::tables::Search;
use crate::context::{self, Field, REGISTERS, Request, Service, WORD};
use crate::flow::types::Type;
use crate::heap::word::{Tag, Word};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stub {
    /// Has the context's request served, and keeps all registers.
    Keeping,
    /// The same as an ordinary call, which is faster if it is made often.
    Direct,
    /// Tail-calls the closure that is the first argument on the others.
    Arranged,
    /// Remembers the slot in `Raw`, which is about to refer into the nursery.
    Remember,
    /// Applies a primitive to two arguments, and to flonums without a service.
    Numeric(Primitive),
    Search(Search),
}

impl Stub {
    pub const ALL: [Stub; 17] = [
        Stub::Keeping,
        Stub::Direct,
        Stub::Arranged,
        Stub::Remember,
        Stub::Search(Search { adds: false, is_rare: false }),
        Stub::Search(Search { adds: false, is_rare: true }),
        Stub::Search(Search { adds: true, is_rare: false }),
        Stub::Search(Search { adds: true, is_rare: true }),
        Stub::Numeric(Primitive::Add),
        Stub::Numeric(Primitive::Subtract),
        Stub::Numeric(Primitive::Multiply),
        Stub::Numeric(Primitive::Divide),
        Stub::Numeric(Primitive::NumberEqual),
        Stub::Numeric(Primitive::Less),
        Stub::Numeric(Primitive::Greater),
        Stub::Numeric(Primitive::AtMost),
        Stub::Numeric(Primitive::AtLeast),
    ];

    pub fn signature(self) -> Signature {
        match self {
            Stub::Arranged => routine_signature(0),
            Stub::Direct | Stub::Search(Search { is_rare: false, .. }) => signature(CallConv::Tail, 0, 0),
            _ => signature(CallConv::PreserveAll, 0, 0),
        }
    }
}

impl Builder<'_> {
    pub(super) fn stub(&mut self, stub: Stub) {
        match stub {
            Stub::Keeping | Stub::Direct => self.serve(),
            Stub::Remember => self.remember(),
            Stub::Numeric(primitive) => self.numeric(primitive),
            Stub::Search(search) => self.search(search),
            Stub::Arranged => {
                let arguments = Vec::from_iter((0..REGISTERS).map(|index| self.fetch(context::argument(index))));
                let (code, signature) = (self.code_of(arguments[0]), self.import(routine_signature(REGISTERS)));
                self.ins().return_call_indirect(signature, code, &arguments);
                return;
            }
        }
        self.ins().return_(&[]);
    }

    /// The code that `closure` runs.
    pub fn code_of(&mut self, closure: Value) -> Value {
        let header = self.load(closure, (Tag::Closure as usize).wrapping_neg());
        let function = self.ins().ushr_imm_u(header, 40);
        let (offset, context) = (self.ins().ishl_imm_u(function, i64::from(WORD.ilog2())), self.context());
        let entry = self.ins().iadd(context, offset);
        self.load(entry, self.areas.entries)
    }

    fn serve(&mut self) {
        let frame = self.ins().get_frame_pointer(I64);
        self.set(Field::Frame, frame);
        let (of_serve, serve, context) =
            (self.import(signature(self.host, 1, 1)), self.get(Field::Serve), self.context());
        let call = self.ins().call_indirect(of_serve, serve, &[context]);
        let (transfers, elsewhere) = (self.cursor.func.dfg.first_result(call), self.block());
        self.leave_if(transfers, elsewhere);
        let back = self.current();
        self.switch(elsewhere);
        let (of_switch, switch) = (self.import(signature(self.host, 0, 0)), self.get(Field::Switch));
        self.ins().call_indirect(of_switch, switch, &[]);
        self.unreachable();
        self.switch(back);
    }

    fn remember(&mut self) {
        let (slot, done) = (self.get(Field::Raw), self.block());
        // A slot that refers into the nursery has been remembered already.
        let (old, young, new) = (self.load(slot, 0), self.get(Field::Young), self.block());
        let is_older = self.ins().icmp(IntCC::UnsignedLessThan, old, young);
        self.leave_if(is_older, new);
        let is_reference = self.ins().band_imm_s(old, 1);
        self.branch(is_reference, done, new);

        self.switch(new);
        let next = self.get(Field::Remembered);
        self.store(slot, next, 0);
        let (after, end) = (self.plus(next, WORD), self.get(Field::RememberedEnd));
        self.set(Field::Remembered, after);
        let is_full = self.ins().icmp(IntCC::Equal, after, end);
        self.rarely(is_full, |it| _ = it.ask(Stub::Keeping, Request::new(Service::Remember, 0), &[]));
        self.jump(done, &[]);
        self.switch(done);
    }

    fn numeric(&mut self, primitive: Primitive) {
        let operands = [0, 1].map(|index| Known::word(self.fetch(context::argument(index)), Type::ANY));
        let mut miss = Miss::default();
        let [x, y] = self.floats(primitive, operands, &mut miss);
        let result = if primitive.is_predicate() {
            let holds = self.compare_floats(primitive, x, y);
            let (yes, no) = (self.bits(Word::TRUE.0), self.bits(Word::FALSE.0));
            self.ins().select(holds, yes, no)
        } else {
            let result = self.on_floats(primitive, x, y);
            self.encode(result)
        };
        self.set(Field::Result, result);
        self.ins().return_(&[]);
        let missed = self.missed(&mut miss);
        self.switch(missed);
        self.ask(Stub::Keeping, Request::on(Service::Apply, primitive, 2), &[]);
    }

    /// The result of `primitive` by the table, after a fast path has given up.
    pub fn by_the_table(&mut self, primitive: Primitive, operands: &[Known]) -> Value {
        if operands.len() != 2 || !Stub::ALL.contains(&Stub::Numeric(primitive)) {
            return self.served(Stub::Keeping, Request::on(Service::Apply, primitive, operands.len()), operands);
        }
        let words = self.words(operands);
        self.put_arguments(0, &words);
        self.call_stub(Stub::Numeric(primitive));
        self.get(Field::Result)
    }
}
