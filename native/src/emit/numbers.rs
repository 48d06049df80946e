//! Arithmetic in line: on fixnums that do not overflow, and on flonums that need no box.

use anchormix_language::primitive::Primitive::{self, *};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};

use super::builder::{Builder, Held, Known, Miss, TRUSTED, representation};
use super::stubs::Stub;
use crate::context::{Field, Request, Service};
use crate::flow::types::Type;
use crate::heap::word::{FLONUM_BIAS, FLONUM_ROTATION, TAG_BITS, Tag};

const SHIFT: i64 = TAG_BITS as i64;

impl Builder<'_> {
    /// The word for the flonum `x`.
    pub fn encode(&mut self, x: Value) -> Value {
        let (bits, mut miss) = (self.ins().bitcast(I64, MemFlagsData::new(), x), Miss::default());
        let biased = self.plus(bits, FLONUM_BIAS);
        let word = self.ins().rotl_imm_u(biased, i64::from(FLONUM_ROTATION));
        let lacks = self.lacks_tag(word, Tag::Flonum);
        self.miss_if(lacks, &mut miss);
        self.merged(word, miss, |it| {
            it.set(Field::Raw, x);
            it.served(Stub::Keeping, Request::new(Service::Flonum, 0), &[])
        })
    }

    /// The flonum in `word`, if it has no box.
    fn decode(&mut self, word: Value, miss: &mut Miss) -> Value {
        let lacks = self.lacks_tag(word, Tag::Flonum);
        self.miss_if(lacks, miss);
        let biased = self.ins().rotr_imm_u(word, i64::from(FLONUM_ROTATION));
        let bits = self.plus(biased, FLONUM_BIAS.wrapping_neg());
        self.ins().bitcast(F64, MemFlagsData::new(), bits)
    }

    /// `known`, which is a flonum.
    pub fn float(&mut self, known: Known) -> Value {
        match known.held {
            Held::Float(x) => x,
            Held::Flonum(x, _) => self.ins().f64const(x),
            _ => {
                let (word, mut miss) = (self.word(known), Miss::default());
                let x = self.decode(word, &mut miss);
                self.merged(x, miss, |it| it.ins().load(F64, TRUSTED, word, Tag::Boxed.field_offset(0) as i32))
            }
        }
    }

    fn converted(&mut self, fixnum: Value) -> Value {
        let n = self.ins().sshr_imm_u(fixnum, SHIFT);
        self.ins().fcvt_from_sint(F64, n)
    }

    /// Whether `primitive` on these operands is worth a path for flonums.
    pub fn may_float(&self, primitive: Primitive, operands: [Known; 2]) -> bool {
        let is_usable =
            |index: usize| operands[index].kind.contains(Type::FLONUM) || is_promoted(primitive, operands, index);
        (0..2).all(is_usable)
            && operands
                .iter()
                .any(|it| it.kind == Type::FLONUM || (self.expects_flonums && it.kind.contains(Type::FLONUM)))
    }

    /// Both operands as flonums, if `primitive` works on those.
    pub fn floats(&mut self, primitive: Primitive, operands: [Known; 2], miss: &mut Miss) -> [Value; 2] {
        [0, 1].map(|index| match (operands[index], is_promoted(primitive, operands, index)) {
            (known, _) if known.kind == Type::FLONUM => self.float(known),
            (known, true) if let Some(n) = known.as_fixnum() => self.ins().f64const(n as f64),
            (known, false) => {
                let word = self.word(known);
                self.decode(word, miss)
            }
            (known, true) => self.either_as_float(known, miss),
        })
    }

    /// `known` as a flonum, if it is one with no box, or a fixnum.
    fn either_as_float(&mut self, known: Known, miss: &mut Miss) -> Value {
        let (word, mut other) = (self.word(known), Miss::default());
        let mut of_fixnum = |it: &mut Self| {
            it.fixnums(&[Known::word(word, known.kind)], miss);
            it.converted(word)
        };
        if !known.kind.contains(Type::FLONUM) {
            return of_fixnum(self);
        }
        let x = self.decode(word, &mut other);
        self.merged(x, other, of_fixnum)
    }

    pub fn on_floats(&mut self, primitive: Primitive, x: Value, y: Value) -> Value {
        match primitive {
            Add => self.ins().fadd(x, y),
            Subtract => self.ins().fsub(x, y),
            Multiply => self.ins().fmul(x, y),
            _ => self.ins().fdiv(x, y),
        }
    }

    pub fn compare_floats(&mut self, primitive: Primitive, x: Value, y: Value) -> Value {
        let order = match primitive {
            Less => FloatCC::LessThan,
            Greater => FloatCC::GreaterThan,
            AtMost => FloatCC::LessThanOrEqual,
            AtLeast => FloatCC::GreaterThanOrEqual,
            _ => FloatCC::Equal,
        };
        self.ins().fcmp(order, x, y)
    }

    /// Misses unless all `operands` are fixnums.
    pub fn fixnums(&mut self, operands: &[Known], miss: &mut Miss) {
        let mut all = None;
        for operand in operands.iter().filter(|operand| operand.kind != Type::FIXNUM) {
            let word = self.word(*operand);
            all = Some(all.map_or(word, |others| self.ins().bor(others, word)));
        }
        if let Some(all) = all {
            let lacks = self.lacks_tag(all, Tag::Fixnum);
            self.miss_if(lacks, miss);
        }
    }

    /// A step of arithmetic whose result has the type `kind`, and is held as such.
    pub fn arithmetic(&mut self, primitive: Primitive, operands: &[Known], kind: Type) -> Value {
        let done = self.block();
        let (result, mut miss) = (self.parameter(done, representation(kind)), Miss::default());
        let has_flonum_path = match (primitive, operands) {
            (Add | Subtract | Multiply | Divide, &[a, b]) => self.may_float(primitive, [a, b]),
            (Inexact, _) => true,
            (Subtract | Abs | Sqrt, [only]) => only.kind.contains(Type::FLONUM),
            _ => false,
        };
        let mut is_open = true;
        if !matches!(primitive, Divide | Sqrt | Inexact) && operands.iter().all(|it| it.kind.contains(Type::FIXNUM)) {
            let mut other = Miss(has_flonum_path.then(|| self.block_of(!self.expects_flonums)));
            self.fixnums(operands, if has_flonum_path { &mut other } else { &mut miss });
            let word = self.on_fixnums(primitive, operands, &mut miss);
            self.jump(done, &[word]);
            other.0.into_iter().for_each(|block| self.switch(block));
            is_open = has_flonum_path;
        }
        if has_flonum_path {
            let x = match *operands {
                [a, b] => {
                    let [x, y] = self.floats(primitive, [a, b], &mut miss);
                    self.on_floats(primitive, x, y)
                }
                _ => self.on_float(primitive, operands[0], &mut miss),
            };
            let held = self.held_as(Known { held: Held::Float(x), kind: Type::FLONUM }, kind);
            self.jump(done, &[held]);
            is_open = false;
        }
        if let Some(block) = miss.0.or(is_open.then(|| self.current())) {
            self.switch(block);
            let word = self.by_the_table(primitive, operands);
            let held = self.held_as(Known::word(word, kind), kind);
            self.jump(done, &[held]);
        }
        self.switch(done);
        result
    }

    fn on_float(&mut self, primitive: Primitive, operand: Known, miss: &mut Miss) -> Value {
        let x = match primitive {
            _ if operand.kind == Type::FLONUM => self.float(operand),
            Inexact => self.either_as_float(operand, miss),
            _ => {
                let word = self.word(operand);
                self.decode(word, miss)
            }
        };
        match primitive {
            Subtract => self.ins().fneg(x),
            Abs => self.ins().fabs(x),
            Sqrt => {
                let zero = self.ins().f64const(0.0);
                let is_complex = self.compare_floats(Less, x, zero);
                self.miss_if(is_complex, miss);
                self.ins().sqrt(x)
            }
            _ => x,
        }
    }

    fn on_fixnums(&mut self, primitive: Primitive, operands: &[Known], miss: &mut Miss) -> Value {
        let (first, second) = match *operands {
            [a, b] if matches!(primitive, Add | Multiply) && a.as_fixnum().is_some() => (b, a),
            [a, b] => (a, b),
            _ => (Known::fixnum(0), operands[0]),
        };
        let a = self.word(first);
        let (result, overflows) = match (primitive, second.as_fixnum()) {
            // Cranelift tests for overflow in three instructions, and compares in one.
            (Add | Subtract, Some(n)) if n.unsigned_abs() < 1 << 59 => {
                let step = if primitive == Add { n } else { -n };
                let sum = self.ins().iadd_imm_s(a, step << SHIFT);
                (sum, self.ins().icmp(if step < 0 { IntCC::SignedGreaterThan } else { IntCC::SignedLessThan }, sum, a))
            }
            (Multiply, known) => {
                let n = known.map(|n| self.bits(n as usize)).unwrap_or_else(|| {
                    let b = self.word(second);
                    self.ins().sshr_imm_u(b, SHIFT)
                });
                self.ins().smul_overflow(a, n)
            }
            (Quotient | Remainder | Modulo, Some(n @ 1..)) => return self.divide_by_constant(primitive, a, n),
            _ => {
                let b = self.word(second);
                match primitive {
                    Add => self.ins().sadd_overflow(a, b),
                    Subtract => self.ins().ssub_overflow(a, b),
                    Abs => {
                        let (negated, overflows) = self.ins().ssub_overflow(a, b);
                        (self.ins().smax(negated, b), overflows)
                    }
                    Min => return self.ins().smin(a, b),
                    Max => return self.ins().smax(a, b),
                    BitwiseAnd => return self.ins().band(a, b),
                    BitwiseOr => return self.ins().bor(a, b),
                    BitwiseXor => return self.ins().bxor(a, b),
                    _ => return self.divide(primitive, a, b, miss),
                }
            }
        };
        self.miss_if(overflows, miss);
        result
    }

    fn divide(&mut self, primitive: Primitive, a: Value, b: Value, miss: &mut Miss) -> Value {
        self.miss_if_compares(IntCC::SignedLessThanOrEqual, b, 0, miss);
        if primitive == Quotient {
            let quotient = self.ins().sdiv(a, b);
            return self.ins().ishl_imm_u(quotient, SHIFT);
        }
        let remainder = self.ins().srem(a, b);
        if primitive == Modulo { self.made_positive(remainder, b) } else { remainder }
    }

    fn made_positive(&mut self, remainder: Value, divisor: Value) -> Value {
        let sign = self.ins().sshr_imm_u(remainder, 63);
        let correction = self.ins().band(sign, divisor);
        self.ins().iadd(remainder, correction)
    }

    /// Multiplies by a reciprocal that is rounded up. With 61 bits in the dividend, its error cannot reach the quotient.
    fn divide_by_constant(&mut self, primitive: Primitive, a: Value, divisor: i64) -> Value {
        let (tagged, places) = (divisor << SHIFT, (divisor as u64).next_power_of_two().ilog2());
        if primitive == Modulo && divisor.count_ones() == 1 {
            return self.ins().band_imm_s(a, tagged - 1);
        }
        let reciprocal = self.bits(((1u128 << (61 + places)) / divisor as u128 + 1) as usize);
        let scaled = self.ins().smulhi(a, reciprocal);
        let (floor, sign) = (self.ins().sshr_imm_u(scaled, i64::from(places)), self.ins().sshr_imm_u(a, 63));
        let quotient = self.ins().isub(floor, sign);
        if primitive == Quotient {
            return self.ins().ishl_imm_u(quotient, SHIFT);
        }
        let multiple = match divisor.count_ones() {
            1 => self.ins().ishl_imm_u(quotient, i64::from(tagged.ilog2())),
            _ => self.ins().imul_imm_s(quotient, tagged),
        };
        let remainder = self.ins().isub(a, multiple);
        if primitive == Remainder {
            return remainder;
        }
        let divisor = self.bits(tagged as usize);
        self.made_positive(remainder, divisor)
    }
}

/// Whether the operand at `index` is taken as a flonum if it is a fixnum.
///
/// The other operand must be a flonum then. An exact zero is special in a difference and as a divisor, and a comparison
/// is exact, so there the number must be known.
fn is_promoted(primitive: Primitive, operands: [Known; 2], index: usize) -> bool {
    let minds_zero = matches!((primitive, index), (Subtract, 0) | (Divide, 1));
    match operands[index].as_fixnum() {
        Some(n) => i32::try_from(n).is_ok() && (n != 0 || !minds_zero) && operands[1 - index].as_fixnum().is_none(),
        None => operands[1 - index].kind == Type::FLONUM && !minds_zero && !primitive.is_predicate(),
    }
}
