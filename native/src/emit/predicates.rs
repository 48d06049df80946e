//! Tests in line. Each ends its block with a branch to one of two others.

use anchormix_language::primitive::Primitive::{self, *};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::builder::{Builder, Known, Miss, TRUSTED};
use super::stubs::Stub;
use crate::context::{Request, Service, WORD};
use crate::flow::inline;
use crate::flow::types::Type;
use crate::heap::word::{DATA, HAS_EQUIVALENTS, IS_NOT_PLAIN, LENGTH, TAG_BITS, Tag, Word};

/// Longer strings are left to the table, which compares many characters at a time.
const MOST_COMPARED: usize = 32;

/// Where a test goes if it holds, and if it does not.
type Arms = (Block, Block);

impl Builder<'_> {
    pub fn test(&mut self, test: Primitive, operands: &[Known], arms: Arms) {
        let mut miss = Miss::default();
        match (test, operands) {
            (Eq | Eqv | Equal, &[a, b]) => self.is_same(test, [a, b], arms, &mut miss),
            (StringEqual, &[a, b]) => self.is_same_text([a, b], arms, &mut miss),
            (IsNumber | IsInteger, &[only]) => self.is_number(test, only, arms, &mut miss),
            (_, &[only]) if let Some(tested) = inline::tested_type(test) => {
                let word = self.word(only);
                self.leave_unless(word, tested, arms.1);
                self.jump(arms.0, &[]);
            }
            (IsTag, &[only]) => {
                let word = self.word(only);
                self.leave_unless(word, Type::SYMBOL, arms.1);
                self.branch_if(IntCC::UnsignedGreaterThanOrEqual, word, 1 << crate::heap::word::RECORD_TAG_SHIFT, arms);
            }
            (IsExact, &[only]) => {
                self.checked(only, Type::FIXNUM, &mut miss);
                self.jump(arms.0, &[]);
            }
            (IsEven | IsOdd, &[only]) => {
                let word = self.checked(only, Type::FIXNUM, &mut miss);
                let is_odd = self.ins().band_imm_s(word, 1 << TAG_BITS);
                if test == IsOdd { self.branch(is_odd, arms.0, arms.1) } else { self.branch(is_odd, arms.1, arms.0) }
            }
            (IsZero, &[only]) => self.compare(NumberEqual, &[only, Known::fixnum(0)], arms, &mut miss),
            (IsPositive, &[only]) => self.compare(Greater, &[only, Known::fixnum(0)], arms, &mut miss),
            (IsNegative, &[only]) => self.compare(Less, &[only, Known::fixnum(0)], arms, &mut miss),
            (NumberEqual | Less | Greater | AtMost | AtLeast, _) => self.compare(test, operands, arms, &mut miss),
            _ => {
                operands.iter().for_each(|operand| _ = self.checked(*operand, Type::CHARACTER, &mut miss));
                self.chain(test, operands, arms);
            }
        }
        if let Some(missed) = miss.0 {
            self.switch(missed);
            let truth = match test {
                Equal | StringEqual => self.served(Stub::Direct, Request::on(Service::Apply, test, 2), operands),
                _ => self.by_the_table(test, operands),
            };
            self.branch_if(IntCC::NotEqual, truth, Word::FALSE.0, arms);
        }
    }

    fn branch_if(&mut self, order: IntCC, value: Value, bits: usize, (yes, no): Arms) {
        let holds = self.ins().icmp_imm_s(order, value, bits as i64);
        self.branch(holds, yes, no);
    }

    fn is_same(&mut self, test: Primitive, operands: [Known; 2], (yes, no): Arms, miss: &mut Miss) {
        let [a, b] = operands.map(|operand| self.word(operand));
        let is_same = self.ins().icmp(IntCC::Equal, a, b);
        let plain = if test == Equal { Type::IMMEDIATE } else { Type::UNIQUE };
        if (operands[0].kind & operands[1].kind).is_within(plain) {
            return self.branch(is_same, yes, no);
        }
        self.leave_if(is_same, yes);
        if test == Equal {
            let (has_parts, missed) = (self.ins().band_imm_s(a, IS_NOT_PLAIN as i64), *miss.0.insert(self.block()));
            return self.branch(has_parts, missed, no);
        }
        self.miss_if_boxed(a, no, miss);
    }

    fn is_same_text(&mut self, operands: [Known; 2], (yes, no): Arms, miss: &mut Miss) {
        let strings = operands.map(|operand| self.checked(operand, Type::STRING, miss));
        let [length, other_length] = strings.map(|string| self.load(string, Tag::Boxed.field_offset(LENGTH)));
        let differs = self.ins().icmp(IntCC::NotEqual, length, other_length);
        self.leave_if(differs, no);
        self.miss_if_compares(IntCC::UnsignedGreaterThan, length, MOST_COMPARED << TAG_BITS, miss);
        let starts = strings.map(|string| self.load(string, Tag::Boxed.field_offset(DATA)));
        let bytes = self.ins().ushr_imm_u(length, i64::from((WORD / size_of::<char>()).ilog2()));
        let turn = self.block();
        self.jump(turn, &[bytes]);

        self.switch(turn);
        let bytes_left = self.parameter(turn, I64);
        self.leave_if_compares(IntCC::Equal, bytes_left, 0, yes);
        let offset = self.plus(bytes_left, size_of::<char>().wrapping_neg());
        let [a, b] = starts.map(|start| {
            let address = self.ins().iadd(start, offset);
            self.ins().load(I32, TRUSTED, address, 0)
        });
        let differs = self.ins().icmp(IntCC::NotEqual, a, b);
        self.leave_if(differs, no);
        self.jump(turn, &[offset]);
    }

    /// Misses if `word` is a flonum or has a box, and else goes to `other`.
    fn miss_if_boxed(&mut self, word: Value, other: Block, miss: &mut Miss) {
        let (bits, missed) = (self.ins().band_imm_s(word, HAS_EQUIVALENTS as i64), self.missed(miss));
        self.branch_if(IntCC::Equal, bits, HAS_EQUIVALENTS, (missed, other));
    }

    fn is_number(&mut self, test: Primitive, operand: Known, (yes, no): Arms, miss: &mut Miss) {
        let word = self.word(operand);
        for tag in [Tag::Fixnum].into_iter().chain((test == IsNumber).then_some(Tag::Flonum)) {
            let lacks = self.lacks_tag(word, tag);
            self.leave_if_compares(IntCC::Equal, lacks, 0, yes);
        }
        self.miss_if_boxed(word, no, miss);
    }

    fn compare(&mut self, test: Primitive, operands: &[Known], arms: Arms, miss: &mut Miss) {
        let floats = operands.try_into().ok().filter(|both| self.may_float(test, *both));
        let mut is_open = true;
        if operands.iter().all(|operand| operand.kind.contains(Type::FIXNUM)) {
            let mut other = Miss(floats.map(|_| self.block()));
            self.fixnums(operands, if floats.is_some() { &mut other } else { miss });
            self.chain(test, operands, arms);
            other.0.into_iter().for_each(|block| self.switch(block));
            is_open = false;
        }
        if let Some(both) = floats {
            let [x, y] = self.floats(test, both, miss);
            let holds = self.compare_floats(test, x, y);
            self.branch(holds, arms.0, arms.1);
        } else if is_open {
            miss.0 = Some(self.current());
        }
    }

    /// Compares each two neighbors of `operands`, whose words are in the order of their values.
    fn chain(&mut self, test: Primitive, operands: &[Known], (yes, no): Arms) {
        let order = match test {
            Less | CharLess => IntCC::SignedLessThan,
            Greater | CharGreater => IntCC::SignedGreaterThan,
            AtMost | CharAtMost => IntCC::SignedLessThanOrEqual,
            AtLeast | CharAtLeast => IntCC::SignedGreaterThanOrEqual,
            _ => IntCC::Equal,
        };
        for (index, two) in operands.windows(2).enumerate() {
            let (a, b) = (self.word(two[0]), self.word(two[1]));
            let (holds, next) =
                (self.ins().icmp(order, a, b), if index + 2 == operands.len() { yes } else { self.block() });
            self.branch(holds, next, no);
            self.switch(next);
        }
    }
}
