//! From expanded items to a core [`Program`].
//!
//! [`reach`] finds the items that count, and the definition that each name means. [`lower`] writes them as a
//! [`draft`], in which functions still share variables. [`identity`] and [`blocks`] see to it that each local value is
//! made once, and before it is needed. [`lift`] closes the functions, and [`constants`] computes what it can.

mod blocks;
mod calls;
mod certain;
mod constants;
mod demonstrations;
mod draft;
mod faults;
mod free;
mod graph;
mod identity;
mod layout;
mod lift;
mod lower;
mod reach;
mod trial;
mod variants;
mod work;

use crate::diagnostic::Diagnostic;
use crate::expand::tree::ItemId;
use crate::expand::{Expander, Loaded};
use crate::program::Program;
use certain::Certain;
use graph::Graph;
use lower::Purpose;
use reach::Reach;

type Result<T> = std::result::Result<T, Vec<Diagnostic>>;

/// The program that starts at `entry`. With none, it is a script.
pub(crate) fn program(expander: &mut Expander, entry: Option<ItemId>) -> Result<Loaded> {
    let graph = Graph::new(expander);
    let mut reach = Reach::new(expander);
    let mut warnings = match entry {
        Some(entry) => demonstrations::keep_the_rest(expander, &graph, &mut reach, entry),
        None => demonstrations::keep_script(expander, &graph, &mut reach),
    };
    reach.settle(expander);
    reach.certain = Certain::of(expander, &reach, entry);
    warnings.extend(faults::check(expander, &reach)?);
    if entry.is_some() {
        reach.add_harmless_functions(expander, &graph);
    }
    let mut program =
        lower::program(expander, &reach, entry.map_or(Purpose::Script, Purpose::Entry), &mut warnings)?.program;
    constants::evaluate(&mut program).map_err(|error| vec![error])?;
    Ok(Loaded { program, warnings })
}

/// The program that starts at a macro's transformer, from the definitions that have been read so far.
pub(crate) fn transformer(expander: &mut Expander, entry: ItemId) -> Result<Program> {
    let mut reach = Reach::new(expander);
    reach.keep(expander, entry);
    reach.settle(expander);
    reach.certain = Certain::of(expander, &reach, Some(entry));
    faults::check(expander, &reach)?;
    Ok(lower::program(expander, &reach, Purpose::Entry(entry), &mut Vec::new())?.program)
}

/// What is wrong with any item, reached or not.
#[cfg(test)]
pub(crate) fn faults_of_all_items(expander: &mut Expander) -> Vec<Diagnostic> {
    let mut reach = Reach::new(expander);
    (0..expander.items.len()).for_each(|item| reach.keep(expander, ItemId::new(item)));
    reach.settle(expander);
    let (Ok(mut faults) | Err(mut faults)) = faults::check(expander, &reach);
    faults.retain(|fault| !fault.message.contains("lacks"));
    let lowered = lower::program(expander, &reach, Purpose::Script, &mut faults);
    faults.extend(lowered.err().into_iter().flatten());
    faults
}
