//! Built-ins that have a wider variant, which a program gets only if it could tell the difference.
//!
//! `vector?` must be false of records, but a program that makes none should not pay for that, nor should its proofs.
//! So the library says `(when-used (%records) vector?)`, and defines `%any-vector?`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::reach::{Reach, Target};
use crate::expand::Expander;
use crate::expand::handles::{BuiltIn, ModuleId};
use crate::expand::tree::ItemId;

/// For each built-in that has a variant in force, the modules that define one. A later one hides an earlier one.
#[derive(Default, PartialEq)]
pub struct Variants(FxHashMap<&'static str, Vec<ModuleId>>);

impl Variants {
    pub fn of(expander: &mut Expander, reach: &Reach) -> Variants {
        let (mut used, mut modules) = (FxHashSet::default(), vec![BuiltIn::BASE]);
        for item in reach.items_from(0).filter(|item| !reach.unreached.contains(item)) {
            for (_, opened) in &expander.modules[expander.items[item.index()].module.index()].opened {
                if !modules.contains(opened) {
                    modules.push(*opened);
                }
            }
            used.extend(&expander.items[item.index()].facts.features);
            for id in expander.items[item.index()].facts.mentions.clone() {
                let named = expander.origin(expander.mentions[id.index()].named);
                used.extend(expander.first_built_in(named).map(|built_in| built_in.name.as_str()));
            }
        }
        let mut variants = Variants::default();
        for module in modules {
            for (triggers, names) in expander.variants_in(module) {
                if triggers.is_empty() || triggers.iter().any(|trigger| used.contains(trigger)) {
                    names.iter().for_each(|name| variants.0.entry(name).or_default().push(module));
                }
            }
        }
        variants
    }

    /// What `target` means in `item`. The library follows the dialect of the program that uses it.
    pub fn apply(&self, expander: &Expander, target: Target, item: ItemId) -> Target {
        let Target::BuiltIn(built_in) = target else { return target };
        let opened = &expander.modules[expander.items[item.index()].module.index()].opened;
        let is_seen = |module: &&ModuleId| {
            **module == BuiltIn::BASE || !expander.is_users(item) || opened.iter().any(|(_, it)| it == *module)
        };
        let module = built_in.standard_name().and_then(|name| self.0.get(name)?.iter().rfind(is_seen));
        module.map_or(target, |&module| {
            Target::BuiltIn(BuiltIn { module, name: format!("%any-{}", built_in.name).as_str().into() })
        })
    }
}
