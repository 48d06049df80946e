//! Distinct names that stay close to the wanted ones.

use rustc_hash::FxHashMap;

use crate::symbol::Symbol;

/// The names that are taken, each with the last number that was put after it.
#[derive(Default)]
pub struct Names(FxHashMap<Symbol, usize>);

impl Names {
    /// Whether `name` is taken.
    pub fn contains(&self, name: Symbol) -> bool {
        self.0.contains_key(&name)
    }

    /// Takes `wanted`, or else the next free one of `wanted-2`, `wanted-3` and so on.
    pub fn fresh(&mut self, wanted: Symbol) -> Symbol {
        self.fresh_avoiding(wanted, |_| false)
    }

    /// As [`Names::fresh`], but never gives a name that is `reserved`.
    pub fn fresh_avoiding(&mut self, wanted: Symbol, reserved: impl Fn(Symbol) -> bool) -> Symbol {
        let mut number = self.0.get(&wanted).copied().unwrap_or(1);
        let mut name = wanted;
        while self.contains(name) || reserved(name) {
            number += 1;
            name = Symbol::new(&format!("{wanted}-{number}"));
        }
        self.0.insert(name, 1);
        self.0.insert(wanted, number);
        name
    }
}
