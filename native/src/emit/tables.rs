//! Steps in line on [hash tables](crate::heap::tables).
//!
//! A constant key is first looked for at the place where it was last found, in whatever table. That is its *hint*.

use anchormix_language::primitive::Primitive::{self, *};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::builder::{Builder, Held, Known, Miss};
use super::stubs::Stub;
use crate::context::{self, Field, HINTS, Request, Service, WORD};
use crate::flow::types::Type;
use crate::heap::tables::{ENTRIES, FIELDS, FIRST_ROOM, INDEX, USED};
use crate::heap::word::{Header, IS_NOT_PLAIN, Kind, Tag, Word};

/// From the address of an entry to its key, and to its value.
const KEY: usize = Tag::Vector.field_offset(0);
const VALUE: usize = Tag::Vector.field_offset(1);

/// The words of a new table.
pub const NEW_SIZE: usize = 2 + FIELDS + FIRST_ROOM;

/// What the stub does that gives the address of an entry, or zero.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Search {
    pub adds: bool,
    /// Whether it keeps all registers, for a call that is seldom made.
    pub is_rare: bool,
}

impl Builder<'_> {
    pub(super) fn new_table(&mut self, is_structural: bool) -> Value {
        let constant = |word| Known { held: Held::Constant(word), kind: Type::IMMEDIATE };
        let entries = self.allocate(Some(Header::new(Kind::Vector, FIRST_ROOM)), &[constant(Word::UNSET); FIRST_ROOM]);
        let fields: [_; FIELDS] = [
            Known::word(entries, Type::VECTOR),
            Known::fixnum(0),
            constant(Word::FALSE),
            constant(is_structural.into()),
        ];
        self.allocate(Some(Header::new(Kind::Table, FIELDS)), &fields)
    }

    /// Reads, tests or writes the entry of `table` for the second of the `operands`.
    pub(super) fn on_entry(&mut self, primitive: Primitive, table: Value, operands: &[Known]) -> Value {
        let entry = self.entry(table, operands[1], primitive == TableSet);
        match primitive {
            TableSet => self.write(entry, VALUE, operands[2]),
            TableContains => {
                let (yes, no) = (self.bits(Word::TRUE.0), self.bits(Word::FALSE.0));
                self.ins().select(entry, yes, no)
            }
            _ => {
                let mut absent = Miss(Some(self.block()));
                self.miss_if_compares(IntCC::Equal, entry, 0, &mut absent);
                let value = self.load(entry, VALUE);
                self.merged(value, absent, |it| it.word(operands[2]))
            }
        }
    }

    fn entry(&mut self, table: Value, key: Known, adds: bool) -> Value {
        let (word, mut miss) = (self.word(key), Miss::default());
        let search = |it: &mut Self, hint: usize, is_rare| {
            let hint = it.bits(hint);
            it.set(Field::Raw, hint);
            it.put_arguments(0, &[table, word]);
            it.call_stub(Stub::Search(Search { adds, is_rare }));
            it.get(Field::Result)
        };
        let hint = match key.held {
            Held::Constant(it) if it.is_plain() => self.areas.hints + (1 + (it.0 ^ it.0 >> 8) % (HINTS - 1)) * WORD,
            _ => return search(self, self.areas.hints, false),
        };
        let (entries, at) = (self.load(table, Tag::Boxed.field_offset(ENTRIES)), self.fetch(hint));
        let room = self.vector_length(entries);
        let is_outside = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, at, room);
        self.miss_if(is_outside, &mut miss);
        let entry = self.ins().iadd(entries, at);
        let found = self.load(entry, KEY);
        let differs = self.ins().icmp(IntCC::NotEqual, found, word);
        self.miss_if(differs, &mut miss);
        self.merged(entry, miss, |it| search(it, hint, true))
    }

    /// The stub. `Raw` has the offset of the hint in the context.
    pub(super) fn search(&mut self, Search { adds, is_rare }: Search) {
        let [table, key] = [0, 1].map(|index| self.fetch(context::argument(index)));
        let [entries, used, index] = [ENTRIES, USED, INDEX].map(|it| self.load(table, Tag::Boxed.field_offset(it)));
        let [turn, new, served, found, absent] = [(); 5].map(|()| self.block());
        let hint = self.get(Field::Raw);
        self.leave_if_compares(IntCC::NotEqual, index, Word::FALSE.0, served);
        let first = self.bits(0);
        self.jump(turn, &[first]);

        self.switch(turn);
        let at = self.parameter(turn, I64);
        let is_past = self.ins().icmp(IntCC::Equal, at, used);
        self.leave_if(is_past, new);
        let entry = self.ins().iadd(entries, at);
        let (other, next) = (self.load(entry, KEY), self.plus(at, 2 * WORD));
        let is_same = self.ins().icmp(IntCC::Equal, other, key);
        self.ins().brif(is_same, found, &[at.into()], turn, &[next.into()]);

        self.switch(new);
        if adds {
            let (room, is_not_plain) = (self.vector_length(entries), self.ins().band_imm_s(key, IS_NOT_PLAIN as i64));
            let is_full = self.ins().icmp(IntCC::Equal, used, room);
            [is_not_plain, is_full].into_iter().for_each(|condition| self.leave_if(condition, served));
            let (entry, more) = (self.ins().iadd(entries, used), self.plus(used, 2 * WORD));
            self.store(key, entry, KEY);
            self.store(more, table, Tag::Boxed.field_offset(USED));
            self.jump(found, &[used]);
        } else {
            self.jump(absent, &[]);
        }

        self.switch(served);
        let request = Request::new(if adds { Service::FindOrAdd } else { Service::Find }, 2);
        self.ask(if is_rare { Stub::Keeping } else { Stub::Direct }, request, &[]);
        let at = self.get(Field::Result);
        self.leave_if_compares(IntCC::Equal, at, Word::FALSE.0, absent);
        self.jump(found, &[at]);

        self.switch(absent);
        let nowhere = self.bits(0);
        self.set(Field::Result, nowhere);
        self.ins().return_(&[]);

        self.switch(found);
        let (at, context) = (self.parameter(found, I64), self.context());
        let (hint, entries) = (self.ins().iadd(context, hint), self.load(table, Tag::Boxed.field_offset(ENTRIES)));
        self.store(at, hint, 0);
        let entry = self.ins().iadd(entries, at);
        self.set(Field::Result, entry);
    }
}
