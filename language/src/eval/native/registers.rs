//! Machine code that reads and writes the evaluator's registers, and keeps reference counts right.

use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi, dynasm};

use super::layout::{VALUE_SIZE, WORD};
use super::templates::Templates;
use crate::eval::code::Register;

pub enum Detour {
    /// Counts a new reference to `rdx`.
    Retain,
    /// Lets go of what is at this offset, and tags it as a small integer.
    Release(i32),
}

impl Templates<'_> {
    /// The offset of a register in its frame.
    pub(super) fn slot(&self, register: Register) -> i32 {
        assert!((register as usize) < self.code.largest_frame);
        register as i32 * VALUE_SIZE
    }

    /// Stops unless `register` holds a small integer, and gives the offset of that.
    pub(super) fn fixnum(&mut self, register: Register) -> i32 {
        let slot = self.slot(register);
        if self.known.learn_fixnum(register) {
            emit!(self ; cmp QWORD [r8 + slot], self.layout.fixnum ; jne =>self.stop);
        }
        slot + WORD
    }

    /// Stops unless `register` holds a pair, and points `rsi` at that.
    pub(super) fn open_pair(&mut self, register: Register) {
        let slot = self.slot(register);
        emit!(self ; cmp QWORD [r8 + slot], self.layout.pair ; jne =>self.stop ; mov rsi, [r8 + slot + WORD]);
    }

    /// Labels for a rare case, whose code is put out of the way: where it starts, and where it comes back to.
    fn detour(&mut self, detour: Detour) -> [DynamicLabel; 2] {
        let labels = [(); 2].map(|()| self.out.new_dynamic_label());
        self.detours.push((detour, labels, self.stop));
        labels
    }

    pub(super) fn finish_detours(&mut self) {
        for (detour, [start, back], stop) in std::mem::take(&mut self.detours) {
            self.stop = stop;
            emit!(self ; =>start);
            match detour {
                Detour::Retain => emit!(self ; inc QWORD [rdx]),
                Detour::Release(slot) => {
                    emit!(self ; lea rsi, [r8 + slot]);
                    self.release();
                    emit!(self ; mov QWORD [rsi], self.layout.fixnum);
                }
            }
            emit!(self ; jmp =>back);
        }
    }

    /// Lets go of the value at `rsi`. It stops if that is the last reference, so no other effect may come before it.
    pub(super) fn release(&mut self) {
        emit!(self
            ; cmp QWORD [rsi], self.layout.first_counted
            ; jb >released
            ; mov rcx, [rsi + WORD]
            ; cmp QWORD [rcx], 1
            ; je =>self.stop
            ; dec QWORD [rcx]
            ; released:
        );
    }

    /// Makes `register` hold some small integer.
    pub(super) fn clear(&mut self, register: Register) {
        let slot = self.slot(register);
        if self.known.learn_fixnum(register) {
            let [start, back] = self.detour(Detour::Release(slot));
            emit!(self ; cmp QWORD [r8 + slot], self.layout.fixnum ; jne =>start ; =>back);
        }
    }

    pub(super) fn store_fixnum(&mut self, to: Register) {
        self.clear(to);
        emit!(self ; mov [r8 + self.slot(to) + WORD], rdx);
        self.known.overwrite(to, true);
    }

    /// Copies the value at `offset` from `rsi`. Whether it is likely to be counted decides only the layout of the code.
    pub(super) fn copy(&mut self, offset: i32, to: Register, is_likely_counted: bool) {
        let (slot, first_counted) = (self.slot(to), self.layout.first_counted);
        emit!(self ; mov rax, [rsi + offset] ; mov rdx, [rsi + offset + WORD]);
        if is_likely_counted {
            emit!(self ; lea rsi, [r8 + slot]);
            self.release();
            emit!(self ; cmp rax, first_counted ; jb >held ; inc QWORD [rdx] ; held:);
        } else {
            self.clear(to);
            let [start, back] = self.detour(Detour::Retain);
            emit!(self ; cmp rax, first_counted ; jae =>start ; =>back);
        }
        emit!(self ; mov [r8 + slot], rax ; mov [r8 + slot + WORD], rdx);
        self.known.overwrite(to, false);
    }
}
