//! What is known of each source of frozen objects.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::specialize::frozen::Maker;

#[derive(Default)]
pub struct Makers {
    /// Those that stand for static inputs.
    pub inputs: Range<u32>,
    is_entered_once: bool,
    /// Those whose objects are made only once in the life of the program.
    permanent: FxHashSet<Maker>,
    /// Those of the others that are too large to thaw. Each call of the entry builds what it needs of their objects.
    large: FxHashSet<Maker>,
    /// Those that may be run several times in one call of the entry.
    repeated: FxHashSet<Maker>,
    /// The runs that have been given a part of the static program.
    derived: FxHashSet<Maker>,
}

impl Makers {
    pub fn new(inputs: Range<u32>, is_entered_once: bool) -> Makers {
        let given = inputs.clone().filter(|_| is_entered_once).map(Maker);
        let permanent = [Maker::LITERALS, Maker::TOP_LEVEL].into_iter().chain(given).collect();
        Makers { inputs, is_entered_once, permanent, ..Makers::default() }
    }

    /// Notes a run, whether it `is_run_once` in a call of the entry, and whether the entry `may_build` its objects
    /// one by one, which is better than to specialize a long run again.
    pub fn add(&mut self, maker: Maker, is_run_once: bool, may_build: bool) {
        match (is_run_once, self.is_entered_once) {
            (false, _) => _ = self.repeated.insert(maker),
            (true, true) => _ = self.permanent.insert(maker),
            (true, false) => self.large.extend(may_build.then_some(maker)),
        }
    }

    pub fn add_derived(&mut self, maker: Maker) {
        self.derived.insert(maker);
    }

    pub fn is_program(&self, maker: Maker) -> bool {
        self.inputs.contains(&maker.0) || self.derived.contains(&maker)
    }

    pub fn is_permanent(&self, maker: Maker) -> bool {
        self.permanent.contains(&maker)
    }

    pub fn is_large(&self, maker: Maker) -> bool {
        self.large.contains(&maker)
    }

    pub fn is_repeated(&self, maker: Maker) -> bool {
        self.repeated.contains(&maker)
    }
}
