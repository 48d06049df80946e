//! What copies of code may cost.
//!
//! To unfold a call, unroll a loop or dispatch on a value makes better code, and more of it. Each such decision is taken
//! hopefully, and has an account that is named by the [`Flag`] which takes it back. The flag is raised when that is used up.

use rustc_hash::FxHashMap;

use super::Flag;
use super::walk::{Step, Walk};

/// What has been spent, by flag and by the turn of a loop that is unrolled on purpose.
#[derive(Default)]
pub struct Accounts(FxHashMap<(Flag, u32), usize>);

impl Accounts {
    /// Adds `amount` to an account, and gives all that has been spent on it.
    pub fn spend(&mut self, flag: Flag, turn: u32, amount: usize) -> usize {
        let spent = self.0.entry((flag, turn)).or_default();
        *spent += amount;
        *spent
    }
}

/// Spends `amount`, and takes the decision back if that is past its `allowance`.
pub fn charge(walk: &mut Walk, flag: Flag, turn: u32, amount: usize, allowance: usize) -> Step {
    if walk.solver.accounts.spend(flag, turn, amount) > allowance { walk.retract(flag) } else { Ok(()) }
}
