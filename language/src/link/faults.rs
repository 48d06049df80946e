//! What is wrong with the items that count.

use indexmap::IndexMap;

use super::reach::{Reach, Target};
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::expand::tree::{ItemId, Mention, Named};
use crate::expand::{Expander, library};
use crate::reader::MOST_ERRORS;
use crate::symbol::Symbol;

/// Gives the errors, or else a warning for each name that is unknown but may never be reached, or that anchormix lacks.
pub fn check(expander: &mut Expander, reach: &Reach) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
    let mut items: Vec<_> = reach.items_from(0).collect();
    items.sort_unstable();
    let (mut errors, mut unknown, mut lacking) = (Vec::new(), IndexMap::new(), IndexMap::new());
    let mut is_reached = false;
    for item in items {
        let facts = &expander.items[item.index()].facts;
        errors.extend(facts.errors.iter().cloned());
        let mut mentions: Vec<_> = facts.mentions.iter().map(|id| (id, expander.mentions[id.index()])).collect();
        mentions.sort_by_key(|(_, mention)| mention.span);
        for (id, mention) in mentions {
            match (reach.targets.get(id), mention.named) {
                (None, Named::Global(global)) => {
                    let name = expander.globals[global.index()].name;
                    match expander.refused_supplier(name) {
                        Some(refusal) => errors.push(refusal.clone()),
                        None => _ = unknown.entry(name).or_insert((mention, item)),
                    }
                    is_reached |= reach.certain.mentions.contains(id);
                }
                (Some(Target::BuiltIn(it)), _) if expander.is_lacking(*it) => {
                    _ = lacking.entry(super::layout::plain(it.name)).or_insert(mention.span)
                }
                _ => {}
            }
        }
    }
    let further = unknown.split_off(unknown.len().min(MOST_ERRORS));
    errors.sort_by_key(|error| error.labels.first().map(|(span, _)| *span));
    errors.dedup();
    errors.truncate(MOST_ERRORS);
    let is_refused = is_reached || !errors.is_empty();
    errors.extend(unknown.into_iter().map(|(name, (mention, item))| unknown_name(expander, name, mention, item)));
    if !further.is_empty() {
        let names: Vec<_> = further.keys().map(|name| name.as_str()).collect();
        errors.push(Diagnostic::input(Span::NONE, format!("more unknown names: {}", names.join(" "))));
    }
    let warning = |(name, span)| {
        Diagnostic::new(Severity::Warning, format!("anchormix lacks `{name}`"))
            .label(span, "it stays in the residual program, and `run` fails if it is called")
    };
    if is_refused {
        return Err(errors);
    }
    let doubts = errors.into_iter().map(|error| Diagnostic { severity: Severity::Warning, ..error });
    Ok(doubts.chain(lacking.into_iter().map(warning)).collect())
}

fn unknown_name(expander: &Expander, name: Symbol, mention: Mention, item: ItemId) -> Diagnostic {
    let mut error = Diagnostic::input(mention.span, format!("unknown name `{name}`"))
        .label(mention.macro_use, "in this use of the macro");
    for (note, span) in expander.missing_suppliers().iter().take(3) {
        error = error.label(*span, note);
    }
    let locals = expander.locals[expander.items[item.index()].facts.locals.clone()].iter().map(|local| local.name);
    let globals = expander.globals.iter().filter(|global| !global.definitions.is_empty()).map(|global| global.name);
    let own = locals.chain(globals).map(Symbol::as_str);
    // Any short name is close to some built-in.
    let built_in = library::names().filter(|_| name.as_str().len() > 2);
    error.nearest(name.as_str(), own.chain(built_in).filter(|other| *other != name.as_str()))
}
