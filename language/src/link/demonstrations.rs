//! Which forms at top level run, besides the definitions that the entry needs.
//!
//! A form may change what the entry sees if it may assign a variable that counts, or change an object while it can reach
//! one that counts. It runs unless a trial shows that it does not. Any other form is a demonstration, such as a test or
//! a printed example. So is a form that reads standard input, which is a driver loop.

use super::graph::{self, Graph, Traits};
use super::reach::Reach;
use super::trial::{self, is_like_a_driver};
use crate::diagnostic::{Diagnostic, Severity};
use crate::expand::Expander;
use crate::expand::tree::{ItemId, Named, Tree};

/// Keeps `entry` and the forms that it depends on. Gives warnings about the others.
pub fn keep_the_rest(expander: &mut Expander, graph: &Graph, reach: &mut Reach, entry: ItemId) -> Vec<Diagnostic> {
    let is_candidate = |item| expander.is_users(item) && graph::runs(expander, item);
    let is_candidate: Vec<_> = graph.items().map(is_candidate).collect();
    let candidates = || graph.items().filter(|item| is_candidate[item.index()]);
    // `parameterize` calls its body, and puts the port back.
    let sets_up = |item: &ItemId| {
        !is_like_a_driver(graph, *item)
            && (graph.has(*item, Traits::SETS_PORTS) && !graph.has(*item, Traits::CALLS_VALUES)
                || graph.has(*item, Traits::USES_FILES) && graph.has(entry, Traits::USES_FILES))
    };
    let is_opaque = |item: &ItemId| expander.items[item.index()].facts.may_hide_a_change;
    let certain: Vec<_> = candidates().filter(sets_up).chain(graph.items().filter(is_opaque)).chain([entry]).collect();
    certain.iter().for_each(|item| reach.keep(expander, *item));
    if candidates().any(|item| !reach.has(item)) {
        let mut all = possible_changes(expander, graph, &is_candidate, certain);
        let doubtful: Vec<_> = candidates().filter(|item| all.has(*item) && !reach.has(*item)).collect();
        if !doubtful.is_empty() {
            all.settle(expander);
            trial::keep_changes(expander, reach, &all, graph, &doubtful);
        }
    }
    skipped(expander, graph, reach)
}

/// The `pending` items, and the candidates that may change what those see.
fn possible_changes(expander: &mut Expander, graph: &Graph, is_candidate: &[bool], mut pending: Vec<ItemId>) -> Reach {
    let mut reach = Reach::new(expander);
    let (mut assigns, mut shares) = (vec![false; graph.count()], vec![false; graph.count()]);
    let mut is_seen = vec![false; expander.globals.len()];
    // Those that could change something only through a procedure that another form has stored.
    let (mut callers, mut has_stored) = (Vec::new(), false);
    // Those that could change only a port.
    let (mut printers, mut has_ports) = (Vec::new(), false);
    while let Some(item) = pending.pop() {
        let count = reach.count();
        reach.keep(expander, item);
        let mut shared = Vec::new();
        for kept in reach.items_from(count).filter(|kept| kept.index() < graph.count()) {
            has_stored |= is_candidate[kept.index()] && graph.has(kept, Traits::WRITES | Traits::ASSIGNS);
            let tree = expander.tree_of(kept);
            match &expander.trees[tree.index()].0 {
                Tree::Lambda(_) => {}
                Tree::Constant(value) if !value.is_compound() => {}
                _ => shared.push(kept),
            }
            for mention in expander.items[kept.index()].facts.mentions.clone() {
                let Named::Global(global) = expander.origin(expander.mentions[mention.index()].named) else { continue };
                if std::mem::replace(&mut is_seen[global.index()], true) {
                    continue;
                }
                let mentioners = &graph.mentioners[&global];
                for (assigner, _) in mentioners.iter().filter(|(_, assigns)| *assigns) {
                    graph.spread(*assigner, &mut assigns, |item| {
                        pending.extend(is_candidate[item.index()].then_some(item))
                    });
                }
                if mentioners.iter().any(|(_, assigns)| *assigns) {
                    shared.extend(mentioners.iter().map(|(item, _)| *item));
                }
            }
        }
        for item in shared {
            has_ports |= graph.has(item, Traits::OPENS_PORTS);
            graph.spread(item, &mut shares, |item| {
                let lists = [
                    (Traits::WRITES, &mut pending),
                    (Traits::CALLS_VALUES, &mut callers),
                    (Traits::CHANGES_PORTS, &mut printers),
                ];
                let fitting =
                    lists.into_iter().filter(|(traits, _)| is_candidate[item.index()] && graph.has(item, *traits));
                fitting.for_each(|(_, list)| list.push(item));
            });
        }
        if has_ports {
            pending.append(&mut printers);
        }
        if has_stored {
            pending.append(&mut callers);
        }
    }
    reach
}

/// Keeps all forms of a script, except the definitions that nothing needs and that anchormix could not run.
pub fn keep_script(expander: &mut Expander, graph: &Graph, reach: &mut Reach) -> Vec<Diagnostic> {
    for item in graph.items() {
        let is_sound = !graph.has(item, Traits::FAULT | Traits::LACKING);
        let does_something = graph::runs(expander, item) && graph.has(item, Traits::EFFECT);
        let counts = expander.items[item.index()].name.is_none() || is_sound || does_something;
        if counts && expander.is_users(item) && !expander.is_function(item) {
            reach.keep(expander, item);
        }
    }
    Vec::new()
}

/// A warning for each expression that does not run, and for each such definition that would have printed.
fn skipped(expander: &mut Expander, graph: &Graph, reach: &Reach) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for id in graph.items().filter(|item| !reach.has(*item)) {
        let prints =
            expander.is_users(id) && graph::runs(expander, id) && graph.has(id, Traits::PRINTS | Traits::READS_INPUT);
        let item = &expander.items[id.index()];
        let what = match item.name {
            None => "an expression",
            Some(_) if prints => "a definition",
            Some(_) => continue,
        };
        let reason = match item.facts.errors.first() {
            Some(error) => &error.message,
            None if graph.has(id, Traits::READS_INPUT) => "it reads standard input",
            None if graph.has(id, Traits::FAULT) => "it needs something that is unknown or not supported",
            None => "it changes nothing that the entry sees",
        };
        warnings
            .push(Diagnostic::new(Severity::Warning, format!("skipped {what} at top level")).label(item.span, reason));
    }
    warnings
}
