//! The machine code of each instruction.
//!
//! `rdi` holds the [`State`], `r8` the frame, `r9` the steps left and `r10` the next free caller. A value on its way to
//! a register has its tag in `rax` and its word in `rdx`. `rcx`, `rsi` and `r11` are scratch.

use std::mem::offset_of;

use dynasmrt::x64::Assembler;
use dynasmrt::{AssemblyOffset, DynamicLabel, DynasmApi, DynasmLabelApi, ExecutableBuffer, dynasm};

use super::State;
use super::known::Known;
use super::layout::{Layout, VALUE_SIZE, WORD};
use super::registers::Detour;
use crate::eval::code::{Address, Code, Instruction, Register};
use crate::eval::run::Frame;

/// Offsets and jumps have 32 bits.
const MOST_INSTRUCTIONS: usize = 1 << 22;

macro_rules! at {
    ($owner:ty, $field:ident) => {
        offset_of!($owner, $field) as i32
    };
}

/// The code, where each instruction starts, and whether it may be entered there.
pub fn assemble(code: &Code, layout: Layout) -> Option<(ExecutableBuffer, Vec<AssemblyOffset>, Vec<bool>)> {
    (code.instructions.len().max(code.largest_frame) < MOST_INSTRUCTIONS).then_some(())?;
    let mut out = Assembler::new().ok()?;
    let [starts, stops] =
        [(); 2].map(|()| code.instructions.iter().map(|_| out.new_dynamic_label()).collect::<Vec<_>>());
    let arriving = Known::on_entry(code);
    let is_entry: Vec<_> = arriving.iter().map(Option::is_some).collect();
    let mut this = Templates {
        out,
        code,
        layout,
        starts: &starts,
        stop: *stops.first()?,
        known: Known::default(),
        arriving,
        detours: Vec::new(),
    };
    emit!(this
        ; mov r8, [rdi + at!(State, frame)]
        ; mov r9, [rdi + at!(State, steps)]
        ; mov r10, [rdi + at!(State, free_caller)]
        ; jmp rsi
        ; ->leave:
        ; mov [rdi + at!(State, frame)], r8
        ; mov [rdi + at!(State, steps)], r9
        ; mov [rdi + at!(State, free_caller)], r10
        ; ret
    );
    let (mut offsets, mut may_enter) = (Vec::new(), Vec::new());
    for (address, instruction) in code.instructions.iter().enumerate() {
        (this.stop, this.known) = (stops[address], this.arriving[address].unwrap_or_default());
        offsets.push(this.out.offset());
        emit!(this ; =>starts[address]);
        may_enter.push(this.instruction(*instruction, address as Address + 1) && is_entry[address]);
    }
    this.finish_detours();
    for (address, stop) in stops.into_iter().enumerate() {
        emit!(this ; =>stop ; mov eax, address as i32 ; jmp ->leave);
    }
    this.out.commit().ok()?;
    Some((this.out.finalize().ok()?, offsets, may_enter))
}

pub(super) struct Templates<'a> {
    pub out: Assembler,
    pub code: &'a Code,
    pub layout: Layout,
    starts: &'a [DynamicLabel],
    /// Where the current instruction goes if it is not the common case.
    pub stop: DynamicLabel,
    pub known: Known,
    /// For each address, what is known on all ways to it so far.
    arriving: Vec<Option<Known>>,
    /// Each with its labels, and where its instruction stops.
    pub detours: Vec<(Detour, [DynamicLabel; 2], DynamicLabel)>,
}

impl Templates<'_> {
    fn instruction(&mut self, instruction: Instruction, next: Address) -> bool {
        use Instruction::*;
        let Layout { null, boolean, pair, car, cdr, .. } = self.layout;
        match instruction {
            Literal { to, index } => {
                emit!(self ; mov rsi, QWORD std::ptr::from_ref(&self.code.literals[index as usize]) as i64);
                self.copy(0, to, false);
            }
            Fixnum { to, value } => {
                emit!(self ; mov rdx, value);
                self.store_fixnum(to);
            }
            Move { to, from } if self.known.is_fixnum(from) => {
                let from = self.fixnum(from);
                emit!(self ; mov rdx, [r8 + from]);
                self.store_fixnum(to);
            }
            Move { to, from } => {
                emit!(self ; mov rsi, r8);
                self.copy(self.slot(from), to, false);
            }
            Add { to, a, b } | Subtract { to, a, b } | Multiply { to, a, b } => {
                let (a, b) = (self.fixnum(a), self.fixnum(b));
                emit!(self ; mov rdx, [r8 + a]);
                match instruction {
                    Add { .. } => emit!(self ; add rdx, [r8 + b] ; jo =>self.stop),
                    Subtract { .. } => emit!(self ; sub rdx, [r8 + b] ; jo =>self.stop),
                    _ => emit!(self ; imul rdx, [r8 + b] ; jo =>self.stop),
                }
                self.store_fixnum(to);
            }
            AddSmall { to, a, b } | SubtractSmall { to, a, b } => {
                let a = self.fixnum(a);
                match instruction {
                    AddSmall { .. } => emit!(self ; mov rdx, [r8 + a] ; add rdx, b ; jo =>self.stop),
                    _ => emit!(self ; mov rdx, [r8 + a] ; sub rdx, b ; jo =>self.stop),
                }
                self.store_fixnum(to);
            }
            Quotient { to, a, b } | Remainder { to, a, b } | Modulo { to, a, b } => {
                self.divide(a, b);
                if let Quotient { .. } = instruction {
                    emit!(self ; mov rdx, rax);
                }
                self.store_fixnum(to);
            }
            Car { to, from } if self.known.car == Some([to, from]) => {}
            Car { to, from } => {
                self.open_pair(from);
                self.copy(car, to, false);
                self.known.car = (to != from).then_some([to, from]);
            }
            Cdr { to, from } => {
                self.open_pair(from);
                self.copy(cdr, to, true);
            }
            Jump { target } => {
                let target = self.forward(target);
                emit!(self ; jmp =>target);
            }
            UnlessTrue { sense, from, target } => {
                let from = self.slot(from);
                emit!(self ; cmp QWORD [r8 + from], boolean ; jne >known ; cmp BYTE [r8 + from + WORD], 0 ; known:);
                self.unless_equal(!sense, target);
            }
            UnlessNull { sense, from, target } | UnlessPair { sense, from, target } => {
                let (from, tag) = (self.slot(from), if let UnlessNull { .. } = instruction { null } else { pair });
                emit!(self ; cmp QWORD [r8 + from], tag);
                self.unless_equal(sense, target);
            }
            UnlessEqv { sense, a, b, target } => {
                self.compare_words(a, b);
                self.unless_equal(sense, target);
            }
            UnlessOrdered { orderings, a, b, target, .. } => {
                let (a, b) = (self.fixnum(a), self.fixnum(b));
                emit!(self ; mov rax, [r8 + a] ; cmp rax, [r8 + b]);
                self.unless_ordered(orderings, target);
            }
            UnlessOrderedSmall { orderings, a, b, target, .. } => {
                let a = self.fixnum(a);
                emit!(self ; cmp QWORD [r8 + a], b);
                self.unless_ordered(orderings, target);
            }
            Call { start, first, to } => self.call(start, first, to, next),
            TailCall { start } => {
                emit!(self ; test r9, r9 ; jle =>self.stop ; dec r9 ; jmp =>self.starts[start as usize])
            }
            Return { from } => self.return_value(from),
            _ => {
                emit!(self ; jmp =>self.stop);
                return false;
            }
        }
        if !matches!(instruction, Jump { .. } | Call { .. } | TailCall { .. } | Return { .. }) {
            self.forward(next);
        }
        true
    }

    /// The label for a jump from here.
    fn forward(&mut self, target: Address) -> DynamicLabel {
        self.arriving[target as usize] = Some(self.known.meet(self.arriving[target as usize]));
        self.starts[target as usize]
    }

    /// The quotient goes in `rax` and the remainder in `rdx`. Only for positive operands do all three divisions agree.
    fn divide(&mut self, a: Register, b: Register) {
        let (a, b) = (self.fixnum(a), self.fixnum(b));
        emit!(self
            ; mov rax, [r8 + a] ; test rax, rax ; js =>self.stop
            ; mov rcx, [r8 + b] ; test rcx, rcx ; jle =>self.stop
            ; mov rdx, rax ; or rdx, rcx ; shr rdx, 32 ; jnz >wide
            // This is several times as fast on many processors.
            ; div ecx
            ; jmp >divided
            ; wide: ; xor edx, edx ; div rcx
            ; divided:
        );
    }

    /// Sets the zero flag if the values are `eqv?`. With equal tags, only small integers and symbols are known to be
    /// so by their words.
    fn compare_words(&mut self, a: Register, b: Register) {
        let (a, b) = (self.slot(a), self.slot(b));
        emit!(self
            ; mov rax, [r8 + a] ; cmp rax, [r8 + b] ; jne >known
            ; cmp rax, self.layout.symbol ; je >words
            ; cmp rax, self.layout.fixnum ; jne =>self.stop
            ; words: ; mov rax, [r8 + a + WORD] ; cmp rax, [r8 + b + WORD]
            ; known:
        );
    }

    /// Jumps unless the zero flag is `sense`.
    fn unless_equal(&mut self, sense: bool, target: Address) {
        self.unless_ordered(if sense { 0b010 } else { 0b101 }, target);
    }

    fn unless_ordered(&mut self, orderings: u8, target: Address) {
        let target = self.forward(target);
        match orderings & 0b111 {
            0b001 => emit!(self ; jge =>target),
            0b011 => emit!(self ; jg =>target),
            0b010 => emit!(self ; jne =>target),
            0b101 => emit!(self ; je =>target),
            0b110 => emit!(self ; jl =>target),
            0b100 => emit!(self ; jle =>target),
            _ => emit!(self ; jmp =>self.stop),
        }
    }

    fn call(&mut self, start: Address, first: Register, to: Register, resume: Address) {
        let (first, _) = (self.slot(first), self.slot(to));
        emit!(self
            ; test r9, r9 ; jle =>self.stop
            ; cmp r10, [rdi + at!(State, end_of_callers)] ; je =>self.stop
            ; lea rcx, [r8 + first] ; cmp rcx, [rdi + at!(State, last_frame)] ; ja =>self.stop
            ; dec r9
            ; mov DWORD [r10 + at!(Frame, resume)], resume as i32
            ; mov DWORD [r10 + at!(Frame, to)], to as i32
            ; sub r8, [rdi + at!(State, registers)] ; shr r8, VALUE_SIZE.ilog2() as i8
            ; mov [r10 + at!(Frame, base)], r8
            ; add r10, size_of::<Frame>() as i32
            ; mov r8, rcx
            ; jmp =>self.starts[start as usize]
        );
    }

    fn return_value(&mut self, from: Register) {
        let (from, caller, shift) = (self.slot(from), -(size_of::<Frame>() as i32), VALUE_SIZE.ilog2() as i8);
        emit!(self
            ; cmp r10, [rdi + at!(State, callers)] ; je =>self.stop
            ; mov r11, [r10 + caller + at!(Frame, base)] ; shl r11, shift ; add r11, [rdi + at!(State, registers)]
            ; mov esi, [r10 + caller + at!(Frame, to)] ; shl rsi, shift ; add rsi, r11
            // Frames overlap, so the result may be in its place already.
            ; lea rax, [r8 + from] ; cmp rax, rsi ; je >moved
        );
        self.release();
        emit!(self
            ; mov rax, [r8 + from] ; mov rdx, [r8 + from + WORD]
            ; mov QWORD [r8 + from], self.layout.null
            ; mov [rsi], rax ; mov [rsi + WORD], rdx
            ; moved:
            ; mov r8, r11
            ; add r10, caller
            ; mov eax, [r10 + at!(Frame, resume)]
            ; mov rcx, [rdi + at!(State, starts)]
            ; jmp QWORD [rcx + rax * 8]
        );
    }
}
