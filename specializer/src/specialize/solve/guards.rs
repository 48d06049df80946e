//! Guards, which count the parts of contexts that are not known to be finitely many.
//!
//! A guard that runs out widens its value in its place: the value is left out of the context, and so is joined. An
//! integer that has been used as an index into frozen data is not counted, since those are finitely many too.

use std::rc::Rc;

use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use anchormix_language::write::brief;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::context::{Part, Source};
use crate::analysis::cause::{Allowance, Exhaustion};
use crate::constants::Constant;
use crate::specialize::frozen::Frozen;
use crate::specialize::lattice::Site;
use crate::specialize::limits::{GROWTHS, VARIANTS};

/// A parameter or a location, in the calls of one function on one piece of code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Guard {
    pub function: FunctionId,
    pub source: Source,
    pub code: Option<Constant>,
}

#[derive(Default)]
struct Count {
    calls: usize,
    /// The different values, and how many of them came round a run-time test.
    values: IndexSet<Vec<Part>, FxBuildHasher>,
    variants: usize,
    /// The first site that is younger than the guard, and how many such the value has been.
    growth: Option<(Site, u32)>,
}

#[derive(Default)]
pub struct Guards {
    counts: FxHashMap<Guard, Count>,
    /// For each integer, the time at which it was last used as an index into frozen data.
    indexed: FxHashMap<Constant, usize>,
    /// The guards that have run out, in order.
    pub exhausted: Vec<Rc<Exhaustion>>,
}

impl Guards {
    pub fn note_index(&mut self, index: Constant, time: usize) {
        self.indexed.insert(index, time);
    }

    /// Whether `parts` are just an integer that has been used as an index into frozen data since `time`.
    pub fn is_address(&self, parts: &[Part], time: usize) -> bool {
        matches!(parts, [Part::Atom(it) | Part::Inner(it)] if self.indexed.get(it).is_some_and(|last| *last >= time))
    }

    pub fn is_new(&self, guard: Guard, parts: &[Part]) -> bool {
        self.counts.get(&guard).is_none_or(|count| !count.values.contains(parts))
    }

    /// Counts a call in which the guarded value has these `parts`. Tells whether the guard has run out.
    pub fn count(&mut self, guard: Guard, parts: Vec<Part>, is_variant: bool, most_calls: usize) -> bool {
        let count = self.counts.entry(guard).or_default();
        count.calls += 1;
        count.variants += usize::from(count.values.insert(parts) && is_variant);
        count.calls > most_calls || count.variants > VARIANTS
    }

    /// Counts a new value that is the object of `site`. Tells whether the calls keep making their own such values.
    pub fn count_object(&mut self, guard: Guard, site: Option<Site>, next: Site) -> bool {
        let (birth, younger) = self.counts.entry(guard).or_default().growth.get_or_insert((next, 0));
        *younger += u32::from(site >= Some(*birth));
        *younger > GROWTHS
    }

    pub fn report(&mut self, guard: Guard, allowance: Allowance, frozen: &Frozen) {
        let text = |parts: &Vec<Part>| {
            let constant = |part: &Part| if let Part::Atom(it) | Part::Inner(it) = part { Some(*it) } else { None };
            let values: Vec<Value> = parts.iter().filter_map(constant).map(|it| frozen[it].clone()).collect();
            if let [Part::Atom(_)] = parts[..] { brief(&values[0]) } else { brief(&Value::list(values)) }
        };
        let seen = self.counts.get(&guard).iter().flat_map(|count| count.values.iter().take(4)).map(text).collect();
        let parameter = if let Source::Slot(index) = guard.source { Some(index) } else { None };
        self.add(Exhaustion { function: guard.function, parameter, is_state: parameter.is_none(), allowance, seen });
    }

    pub fn report_call(&mut self, function: FunctionId, allowance: Allowance) {
        self.add(Exhaustion { function, parameter: None, is_state: false, allowance, seen: Vec::new() });
    }

    fn add(&mut self, new: Exhaustion) {
        if self
            .exhausted
            .iter()
            .all(|it| (it.function, it.parameter, it.is_state) != (new.function, new.parameter, new.is_state))
        {
            self.exhausted.push(Rc::new(new));
        }
    }
}

/// Whether `earlier` is what is left of `later` when some parts are taken out: the sign of a stack that grows.
pub fn is_embedded(earlier: &[Part], later: &[Part]) -> bool {
    let mut rest = later.iter();
    earlier.len() < later.len() && earlier.iter().all(|part| rest.any(|it| it == part))
}
