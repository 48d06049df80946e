//! Turns state into parameters and results, and jumps into returns, so that the proofs for pure programs apply.
//!
//! ```text
//! (let ((i 0))                                     (define (loop i) (if (< i 9) (loop (+ i 1)) i))
//!   (define (next!) (set! i (+ i 1)))
//!   (let loop () (when (< i 9) (next!) (loop))))
//! ```
//!
//! A closure, a continuation or an object that is written is *virtual* while it is only passed down: it is never built,
//! and each function is copied for the shapes of its virtual arguments. So every alias is known. A copy takes the fields
//! that it reads, and returns those that it writes, with the continuation by which it leaves. What is stored, returned
//! from a recursion or looked at in any other way is *real*, and stays as it was. The decisions only grow, and the
//! program is translated again until they stand.

mod blocks;
mod body;
mod regions;
mod shapes;

use std::collections::BTreeSet;

use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, Store};
use anchormix_language::program::{Expr, ExprId, Function, FunctionId, Kind, Program};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::flow::Origin;
use super::flow::objects::Objects;
use body::Body;
use shapes::{Key, Role, Site};

/// The expressions that may be translated in all rounds together, for each one of the source and beyond that.
const WORK_PER_EXPRESSION: usize = 200;
const FREE_WORK: usize = 100_000;

/// An expression that makes objects, and the index of one of their fields.
pub type Field = ((FunctionId, ExprId), usize);

/// A program with less state than its source.
pub struct Threaded {
    /// Each parameter of a source function has its place in each copy. An assigned variable there is its value.
    pub program: Program,
    /// The source function of each copy.
    pub origins: Vec<FunctionId>,
    /// The parameters that stand for each field, of the objects that are never built.
    pub fields: FxHashMap<Field, Vec<(FunctionId, usize)>>,
    /// With handlers, it has a run for each of the source's, and more. Without, it does just what the source does.
    pub has_handlers: bool,
}

/// Whether `source` has state or jumps.
pub fn is_imperative(source: &Program) -> bool {
    source.primitives().any(|(it, _)| it.definition().controls || it.definition().writes != Store::NONE)
}

/// `source` with its state and its jumps made explicit, if none of its continuations is kept.
pub fn threaded(source: &Program) -> Option<Threaded> {
    threaded_within(source, FREE_WORK + WORK_PER_EXPRESSION * source.size())
}

/// The same, if no more than `work` expressions need be translated for that.
pub fn threaded_within(source: &Program, work: usize) -> Option<Threaded> {
    let mut translator = Translator::new(source, work);
    while std::mem::take(&mut translator.has_changed) {
        translator.round()?;
    }
    let built: FxHashSet<_> = translator.real.iter().map(|site| site.place).collect();
    let (mut origins, mut functions, mut fields) = (Vec::new(), Vec::new(), FxHashMap::<_, Vec<_>>::default());
    for (key, copy) in translator.copies {
        let Translation { function, fields: own } = copy?;
        for (field, index) in own.into_iter().filter(|it| !built.contains(&it.0.0)) {
            fields.entry(field).or_default().push((FunctionId::new(functions.len()), index));
        }
        origins.push(key.function);
        functions.push(function);
    }
    let program =
        Program { functions, entry: FunctionId(0), is_script: source.is_script, computed: source.computed.clone() };
    let expressions = || program.functions.iter().flat_map(Function::expressions).map(|it| it.1);
    // A real closure is given no handler, and a continuation that is kept would see an old state.
    let may_call_unseen = translator.has_handlers && expressions().any(|it| matches!(it, Expr::Apply { .. }));
    let has_control = expressions().any(|it| it.primitive().is_some_and(|it| it.definition().controls));
    (!may_call_unseen && !has_control).then_some(Threaded {
        program,
        origins,
        fields,
        has_handlers: translator.has_handlers,
    })
}

/// The top-level forms that run before the entry.
fn constants(source: &Program) -> impl Iterator<Item = FunctionId> {
    source.iter().filter(|it| it.1.kind == Kind::Constant && it.0 != source.entry).map(|it| it.0)
}

/// What a copy does, in the numbers that its key gives to fields and continuations.
#[derive(Clone, Default, PartialEq, Eq)]
struct Summary {
    reads: BTreeSet<usize>,
    writes: BTreeSet<usize>,
    /// The continuations by which it may leave. `None` is a return.
    exits: BTreeSet<Option<usize>>,
}

struct Translation {
    function: Function,
    /// The fields that it is given, each with the index of its parameter.
    fields: Vec<(Field, usize)>,
}

struct Translator<'a> {
    source: &'a Program,
    objects: Objects,
    /// The sites that have turned out to be real.
    real: FxHashSet<Site>,
    /// The functions that are put in the place of their calls, as one must be that returns something virtual.
    inlined: FxHashSet<FunctionId>,
    summaries: FxHashMap<Key, Summary>,
    /// The top-level constants that are virtual objects. They are the first objects of every copy.
    globals: Vec<FunctionId>,
    /// A copy is missing while it is being made.
    copies: IndexMap<Key, Option<Translation>, FxBuildHasher>,
    /// The copies whose summaries were used before they were finished.
    assumed: FxHashSet<FunctionId>,
    has_handlers: bool,
    has_changed: bool,
    work_left: usize,
}

impl<'a> Translator<'a> {
    fn new(source: &'a Program, work_left: usize) -> Translator<'a> {
        let (real, inlined, summaries, globals, copies, assumed) = Default::default();
        let (objects, has_handlers, has_changed) = (Objects::new(source), false, true);
        Translator {
            source,
            objects,
            real,
            inlined,
            summaries,
            globals,
            copies,
            assumed,
            has_handlers,
            has_changed,
            work_left,
        }
    }

    fn round(&mut self) -> Option<()> {
        let (source, real_before) = (self.source, self.real.len());
        (self.globals, self.has_handlers) = (constants(source).filter(|it| self.is_global(*it)).collect(), false);
        self.copies.clear();
        self.assumed.clear();
        self.copy(Key::plain(source, source.entry, Role::Entry))?;
        // The other decisions were made for shapes that are now gone.
        if self.real.len() > real_before {
            self.inlined.clear();
            self.summaries.clear();
        }
        Some(())
    }

    /// Whether the expression makes an object that is written, and that may still be virtual.
    fn is_virtual(&self, site: Site) -> bool {
        let (function, at) = site.place;
        let is_written = match self.source[function][at] {
            Expr::Primitive(Primitive::Cell, _) => true,
            Expr::Primitive(Primitive::Cons | Primitive::Vector, _) => {
                self.objects.written.contains_key(&Origin::Expression(function, at))
            }
            _ => false,
        };
        is_written && !self.real.contains(&site)
    }

    fn is_global(&self, constant: FunctionId) -> bool {
        let function = &self.source[constant];
        let is_literal = |at: &ExprId| matches!(function[*at], Expr::Constant(_));
        self.is_virtual(Site::of_global(self.source, constant))
            && function[function.body()].parts().iter().all(is_literal)
    }

    fn make_real(&mut self, site: Site) {
        self.has_changed |= self.real.insert(site);
    }

    fn spend(&mut self, work: usize) -> Option<()> {
        self.work_left = self.work_left.checked_sub(work)?;
        Some(())
    }

    /// The copy for `key`, and what it is known to do so far.
    fn copy(&mut self, key: Key) -> Option<(FunctionId, Summary)> {
        if let Some((index, _, copy)) = self.copies.get_full(&key) {
            self.assumed.extend(copy.is_none().then_some(FunctionId::new(index)));
            return Some((FunctionId::new(index), self.summaries.get(&key).cloned().unwrap_or_default()));
        }
        let index = self.copies.insert_full(key.clone(), None).0;
        let before = self.summaries.get(&key).cloned().unwrap_or_default();
        let (copy, summary) = deep(|| Body::translate(self, &key, before.clone()))?;
        self.has_changed |= summary != before && self.assumed.contains(&FunctionId::new(index));
        self.copies[index] = Some(copy);
        self.summaries.insert(key, summary.clone());
        Some((FunctionId::new(index), summary))
    }
}
