//! What is known about the registers at a place in the machine code, so that checks and loads are not repeated.

use crate::eval::code::{Code, Instruction, Register};

#[derive(Clone, Copy, Default)]
pub struct Known {
    /// A bit for each of the first registers, set if it holds a small integer.
    fixnums: u64,
    /// A register that holds the `car` of another.
    pub car: Option<[Register; 2]>,
}

fn bit(register: Register) -> u64 {
    1u64.checked_shl(register).unwrap_or(0)
}

impl Known {
    /// For each address, what is known on coming from outside: nothing where a call or a return leads, and `None`
    /// where there is no way in. All other jumps go forward, so one pass completes this.
    pub fn on_entry(code: &Code) -> Vec<Option<Known>> {
        let resumes = |it: &Instruction| matches!(it, Instruction::Call { .. } | Instruction::Apply { .. });
        let after = code.instructions.iter().map(|instruction| resumes(instruction).then(Known::default));
        let mut known: Vec<_> = [None].into_iter().chain(after).collect();
        code.routines.iter().for_each(|routine| known[routine.start as usize] = Some(Known::default()));
        known
    }

    /// What is known on both ways.
    pub fn meet(self, other: Option<Known>) -> Known {
        let other = other.unwrap_or(self);
        Known { fixnums: self.fixnums & other.fixnums, car: self.car.filter(|_| self.car == other.car) }
    }

    pub fn is_fixnum(&self, register: Register) -> bool {
        self.fixnums & bit(register) != 0
    }

    /// Notes that `register` holds a small integer, and gives whether that is news.
    pub fn learn_fixnum(&mut self, register: Register) -> bool {
        let is_news = !self.is_fixnum(register);
        self.fixnums |= bit(register);
        is_news
    }

    pub fn overwrite(&mut self, register: Register, with_fixnum: bool) {
        self.fixnums &= if with_fixnum { u64::MAX } else { !bit(register) };
        self.car = self.car.filter(|registers| !registers.contains(&register));
    }
}
