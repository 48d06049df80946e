//! The functions of the top level, in the order in which their constants run.

use rustc_hash::FxHashMap;

use super::lower::{Lowerer, Place, Purpose};
use super::reach::Target;
use crate::diagnostic::{Diagnostic, Span};
use crate::expand::tree::{GlobalId, ItemId, Lambda, Named, Source, Tree, Usage};
use crate::primitive::Primitive;
use crate::program::{ExprId, FunctionId, Kind};
use crate::symbol::Symbol;
use crate::value::Value;

/// What a function of the top level does.
#[derive(Clone, Copy)]
enum Job {
    /// It is the function, or computes the value, that the item has.
    Item(ItemId),
    /// It makes the cell of a variable.
    Cell(GlobalId),
    /// It puts the value of a later definition into the cell of its variable.
    Update(GlobalId, ItemId),
}

impl Lowerer<'_, '_> {
    /// Lowers all that counts, and gives the entry.
    pub fn top_level(&mut self, purpose: Purpose) -> Result<FunctionId, Diagnostic> {
        let entry = if let Purpose::Entry(entry) = purpose { Some(entry) } else { None };
        let (mut items, mut library): (Vec<_>, Vec<_>) =
            self.reach.items_from(0).partition(|it| self.expander.is_users(*it));
        items.sort_unstable();
        library.retain(|item| self.lambda_of(*item).is_none());
        library.sort_by_key(|item| self.expander.rank(*item));
        // The expressions that a script ends with are its entry.
        let is_named = |item: &ItemId| purpose != Purpose::Script || self.expander.items[item.index()].name.is_some();
        let ending = items.split_off(items.iter().rposition(is_named).map_or(0, |last| last + 1));
        let mut names = self.names_of(&items, entry);

        let mut jobs: Vec<_> = library.into_iter().map(Job::Item).chain(self.jobs(&items)).collect();
        jobs.sort_by_key(|job| matches!(job, Job::Item(item) if matches!(self.expander.items[item.index()].source, Source::Record(..))));
        let functions: Vec<_> = jobs.iter().map(|job| self.declare_job(*job, &mut names)).collect();
        jobs.into_iter().zip(functions).for_each(|(job, function)| self.define_job(job, function));

        let Some(entry) = entry else { return Ok(self.script(&ending)) };
        let own = self.expander.items[entry.index()].global.map(Named::Global);
        let mentions = self.reach.targets.keys().map(|id| self.expander.mentions[id.index()]);
        match mentions.filter(|it| it.usage == Usage::Assignment && Some(it.named) == own).map(|it| it.span).min() {
            Some(span) => {
                Err(Diagnostic::input(span, "the entry is assigned").help("start at a function that calls it"))
            }
            None => Ok(self.functions[&entry]),
        }
    }

    pub fn lambda_of(&self, item: ItemId) -> Option<Lambda> {
        let item = &self.expander.items[item.index()];
        if let (Some(_), Tree::Lambda(lambda)) = (item.name, self.tree(item.tree?)) {
            Some(lambda.clone())
        } else {
            None
        }
    }

    /// The names of the user's definitions. Where two are spelled alike, the entry or else the later one keeps its own.
    fn names_of(&mut self, items: &[ItemId], entry: Option<ItemId>) -> FxHashMap<ItemId, Symbol> {
        let mut names = FxHashMap::default();
        for id in entry.iter().chain(items.iter().rev()) {
            if let (Some((name, _)), Source::Term(_)) =
                (self.expander.items[id.index()].name, &self.expander.items[id.index()].source)
            {
                names.entry(*id).or_insert_with(|| self.names.fresh(name));
            }
        }
        for tag in self.expander.records.tags() {
            if !self.names.contains(tag) {
                self.names.fresh(tag);
            }
        }
        names
    }

    fn jobs(&self, items: &[ItemId]) -> Vec<Job> {
        // A cell is made as soon as its first value can be had.
        let mut cells = FxHashMap::<_, Vec<_>>::default();
        for (&global, &first) in &self.reach.cells {
            let after = match first {
                Target::Item(item) if self.is_own(item, global) && self.lambda_of(item).is_some() => None,
                Target::Item(item) => Some(item),
                Target::BuiltIn(_) => None,
            };
            cells.entry(after).or_default().push(Job::Cell(global));
        }
        let mut jobs = cells.remove(&None).unwrap_or_default();
        for &item in items {
            let cell = self.expander.items[item.index()]
                .global
                .and_then(|global| Some((global, *self.reach.cells.get(&global)?)));
            let is_superseded =
                |global, first| matches!(first, Target::Item(first) if self.is_own(first, global) && item < first);
            let cell = cell.filter(|(global, first)| !is_superseded(*global, *first));
            if cell.is_none() || self.lambda_of(item).is_some() {
                jobs.push(Job::Item(item));
            }
            jobs.extend(
                cell.filter(|(_, first)| *first != Target::Item(item)).map(|(global, _)| Job::Update(global, item)),
            );
            let mut made = cells.remove(&Some(item)).unwrap_or_default();
            made.sort_by_key(|job| !matches!(job, Job::Cell(global) if self.is_own(item, *global)));
            jobs.extend(made);
        }
        jobs
    }

    fn is_own(&self, item: ItemId, global: GlobalId) -> bool {
        self.expander.items[item.index()].global == Some(global)
    }

    fn declare_job(&mut self, job: Job, names: &mut FxHashMap<ItemId, Symbol>) -> FunctionId {
        let item = match job {
            Job::Item(item) => Some(item),
            Job::Cell(global) => match self.reach.cells[&global] {
                Target::Item(item) if self.is_own(item, global) && self.lambda_of(item).is_none() => Some(item),
                _ => None,
            },
            Job::Update(..) => None,
        };
        let (wanted, span) = match job {
            Job::Cell(global) if item.is_none() => (self.expander.globals[global.index()].name, Span::NONE),
            _ => {
                item.and_then(|item| self.expander.items[item.index()].name).unwrap_or((Symbol::new("top"), Span::NONE))
            }
        };
        let name = item.and_then(|item| names.remove(&item)).unwrap_or_else(|| self.names.fresh(plain(wanted)));
        let function = match item.and_then(|item| self.lambda_of(item)) {
            Some(lambda) => self.declare(name, span, &lambda),
            None => self.draft.function(name, span, Kind::Constant),
        };
        match job {
            Job::Item(item) => _ = self.functions.insert(item, function),
            Job::Cell(global) => _ = self.cells.insert(global, function),
            Job::Update(..) => {}
        }
        function
    }

    fn define_job(&mut self, job: Job, function: FunctionId) {
        let item = match job {
            Job::Item(item) | Job::Update(_, item) => Some(item),
            Job::Cell(global) => {
                if let Target::Item(item) = self.reach.cells[&global] {
                    Some(item)
                } else {
                    None
                }
            }
        };
        self.place = Place {
            owner: self.draft.functions[function.index()].name,
            is_in_library: item.is_some_and(|item| !self.expander.is_users(item)),
            counts: item.is_none_or(|item| !self.reach.unreached.contains(&item)),
        };
        let span = item.map_or(Span::NONE, |item| self.expander.items[item.index()].span);
        self.draft.functions[function.index()].body = match job {
            Job::Item(item) => match self.lambda_of(item) {
                Some(lambda) => return self.define(function, &lambda),
                None => self.own_value(item),
            },
            Job::Cell(global) => {
                let value = match self.reach.cells[&global] {
                    Target::Item(item) if self.is_own(item, global) => self.own_value(item),
                    other => self.value_of(other, span),
                };
                self.draft.primitive(Primitive::Cell, &[value], span)
            }
            Job::Update(global, item) => {
                let operands = [self.cell(global, span), self.own_value(item)];
                self.draft.primitive(Primitive::CellSet, &operands, span)
            }
        };
    }

    /// What `item` gives its variable.
    fn own_value(&mut self, item: ItemId) -> ExprId {
        if self.lambda_of(item).is_some() {
            return self.draft.closure(self.functions[&item], self.expander.items[item.index()].span);
        }
        let tree = self.expander.tree_of(item);
        self.expression(tree)
    }

    fn script(&mut self, ending: &[ItemId]) -> FunctionId {
        let span = ending.first().map_or(Span::NONE, |item| self.expander.items[item.index()].span);
        let name = self.names.fresh(Symbol::new("script"));
        let function = self.draft.function(name, span, Kind::Defined);
        self.place = Place { owner: name, is_in_library: false, counts: true };
        let mut forms: Vec<_> = ending.iter().map(|item| self.own_value(*item)).collect();
        let last = forms.pop().unwrap_or_else(|| self.draft.constant(Value::Unspecified, span));
        let leading = forms.into_iter().map(|form| self.draft.discard(form)).collect();
        self.draft.functions[function.index()].body = self.draft.lets(leading, last, span);
        function
    }
}

/// The name of a built-in, without the mark of a helper.
pub fn plain(name: Symbol) -> Symbol {
    name.as_str().strip_prefix('%').filter(|rest| !rest.is_empty()).map_or(name, Symbol::new)
}
