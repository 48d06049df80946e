//! What holds for the whole run: the abstract value of each variable, and of each field of each site.
//!
//! Both are *nodes*. A node that grows passes its value on along its flows, and wakes the blocks that have read it.

pub mod exposure;
mod fields;
mod makers;
mod object;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anchormix_language::index_type;
use anchormix_language::primitive::{Store, Type};
use anchormix_language::program::{FunctionId, VariableId};
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::frozen::{Frozen, Maker, Taint};
use super::lattice::{Item, Mark, Set, Site, Tree};
use super::limits::PASSES;
use crate::constants::Constant;
use crate::residual::Atom;
use exposure::{ESCAPED, LASTING, RETURNED};
use makers::Makers;
pub use object::{Contents, Key, Object};

index_type! {
    /// A basic block of the residual program.
    BlockId
}

/// A variable of the residual program, a field, or a condition that blocks wait for.
pub type Node = VariableId;

#[derive(Default)]
struct NodeState {
    set: Set,
    exposure: u8,
    /// How often it has passed its value on in this round, and whether it has more to pass on.
    passes: u8,
    is_pending: bool,
    /// Whether a store anywhere knows more about it, from a test or a write. That saves most look-ups.
    is_narrowed: bool,
    flows: SmallVec<[Node; 2]>,
    readers: SmallVec<[BlockId; 2]>,
}

/// Something that the solver has to act on.
pub enum Event {
    /// What this maker builds must be built at run time.
    Thaw(Maker),
    /// Unknown code may call this constant.
    Export(Constant),
}

/// The nodes and the objects.
#[derive(Default)]
pub struct Heap {
    pub frozen: Frozen,
    /// The block that is being run. It is woken when what it reads changes.
    pub reader: BlockId,
    pub woken: Vec<BlockId>,
    /// How often a node has been read or added to. Time is in proportion to that, however large the sets are.
    pub work: usize,
    pub events: Vec<Event>,
    /// The locations in constants that run-time code writes.
    pub changed: Vec<(Item, Key)>,
    pub makers: Makers,
    /// Whether the entry is called once, by code that only prints its result.
    pub is_entered_once: bool,
    nodes: Vec<NodeState>,
    flows: FxHashSet<(Node, Node)>,
    sites: Vec<Object>,
    constants: FxHashMap<Constant, Object>,
    constant_exposures: FxHashMap<Constant, u8>,
    /// The objects that unknown code may get.
    outside: Vec<Item>,
    /// The procedures among them.
    real: Set,
    /// The kinds of object that are written through unknown references.
    blind_writes: Store,
    /// Whether the caller's code may run before the program's has ended.
    has_callbacks: bool,
    /// For a crowd, the join of a field of its objects, and the exposure that they all have.
    summaries: FxHashMap<(Tree, Key), Node>,
    crowd_exposures: FxHashMap<Tree, u8>,
    /// The constant for the code of each function.
    codes: FxHashMap<FunctionId, Constant>,
    /// The nodes that have something to pass on, now and in the next round. The oldest go first.
    grown: BinaryHeap<Reverse<Node>>,
    held: Vec<Node>,
    passed: Vec<Node>,
    newly_exposed: Vec<(Item, u8)>,
    is_settling: bool,
}

/// The node whose readers depend on a constant's being unchanged.
const CONSTANTS: Node = VariableId(0);
/// The one whose readers depend on a constant's not being among the unknown values.
const HIDDEN: Node = VariableId(1);
/// The one whose readers depend on which procedures unknown code may call.
const REAL: Node = VariableId(2);

impl Heap {
    /// `inputs` are the makers of the static inputs.
    pub fn new(frozen: Frozen, inputs: std::ops::Range<u32>, is_entered_once: bool) -> Heap {
        let nodes = [CONSTANTS, HIDDEN, REAL].map(|_| NodeState::default()).into();
        Heap { frozen, makers: Makers::new(inputs, is_entered_once), is_entered_once, nodes, ..Heap::default() }
    }

    /// Whether one object cannot stand for `constant` in all calls of the entry.
    pub fn is_per_call(&self, constant: Constant) -> bool {
        let item = self.frozen.item(constant);
        let is_changed = self.object(item).is_some_and(|object| object.is_changed);
        // A static input is a literal, which a caller may not change.
        (is_changed || self.is_computed(constant) && self.is_given_away(self.exposure(item)))
            && self.frozen.maker(constant).is_some_and(|maker| !self.makers.is_permanent(maker))
    }

    /// Thaws the maker of `constant` if it is needed anew in each call, and the entry cannot just build it first.
    fn thaw_if_needed(&mut self, constant: Constant) {
        let (item, Some(maker)) = (self.frozen.item(constant), self.frozen.maker(constant)) else { return };
        let level = self.exposure(item);
        let is_real = item.kind == Type::Procedure && self.is_given_away(level);
        if self.is_per_call(constant) && (!self.makers.is_large(maker) || level & LASTING != 0 || is_real) {
            self.events.push(Event::Thaw(maker));
        }
    }

    /// The objects that unknown code may write.
    pub fn clobbered(&self) -> impl Iterator<Item = Item> {
        self.outside.iter().copied().filter(|item| self.object(*item).is_some_and(|it| it.is_clobbered))
    }

    pub fn node(&mut self) -> Node {
        self.nodes.push(NodeState::default());
        Node::new(self.nodes.len() - 1)
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The value of `node`, with no promise to tell of a change.
    pub fn set(&self, node: Node) -> &Set {
        &self.nodes[node.index()].set
    }

    /// The same for a variable or a constant.
    pub fn set_of(&self, atom: Atom) -> Set {
        match atom {
            Atom::Constant(constant) => Set::of(self.frozen.item(constant)),
            Atom::Variable(variable) => self.set(variable).clone(),
        }
    }

    pub fn read(&mut self, node: Node) -> &Set {
        self.work += 1;
        let state = &mut self.nodes[node.index()];
        if state.readers.last() != Some(&self.reader) {
            state.readers.push(self.reader);
        }
        &state.set
    }

    pub fn is_narrowed(&self, node: Node) -> bool {
        self.nodes[node.index()].is_narrowed
    }

    pub fn note_narrowed(&mut self, node: Node) {
        self.nodes[node.index()].is_narrowed = true;
    }

    pub fn wake(&mut self, node: Node) {
        self.woken.extend(self.nodes[node.index()].readers.drain(..));
    }

    pub fn add(&mut self, node: Node, set: &Set) {
        self.work += 1;
        self.assign(node, self.set(node).join(set));
    }

    /// Replaces the value of a variable whose one definition has changed.
    pub fn assign(&mut self, node: Node, set: Set) {
        let state = &mut self.nodes[node.index()];
        if state.set != set {
            state.set = set.clone();
            if !state.flows.is_empty() && !std::mem::replace(&mut state.is_pending, true) {
                self.grown.push(Reverse(node));
            }
            let exposure = state.exposure;
            self.wake(node);
            self.expose(&set, exposure);
            self.settle();
        }
    }

    fn mark(&mut self, node: Node, mark: Mark) {
        self.add(node, &Set::default().marked(mark, true));
    }

    /// Has `to` include `from`, now and later.
    pub fn flow(&mut self, from: Node, to: Node) {
        if from != to && self.flows.insert((from, to)) {
            self.nodes[from.index()].flows.push(to);
            self.add(to, &self.set(from).clone());
        }
    }

    fn settle(&mut self) {
        if std::mem::replace(&mut self.is_settling, true) {
            return;
        }
        loop {
            if let Some(Reverse(node)) = self.grown.pop() {
                let state = &mut self.nodes[node.index()];
                if state.passes == PASSES {
                    self.held.push(node);
                    continue;
                }
                self.passed.extend((state.passes == 0).then_some(node));
                (state.passes, state.is_pending) = (state.passes + 1, false);
                let (set, flows) = (state.set.clone(), state.flows.clone());
                flows.into_iter().for_each(|to| self.add(to, &set));
            } else if let Some((item, level)) = self.newly_exposed.pop() {
                self.expose_item(item, level);
            } else {
                self.is_settling = false;
                return;
            }
        }
    }

    /// Passes on what has been held back, and tells whether there was any.
    pub fn start_round(&mut self) -> bool {
        self.passed.drain(..).for_each(|node| self.nodes[node.index()].passes = 0);
        self.grown.extend(self.held.drain(..).map(Reverse));
        let has_news = !self.grown.is_empty();
        self.settle();
        has_news
    }

    /// How many sites there are. Those that come later are greater items.
    pub fn next_site(&self) -> Site {
        Site::new(self.sites.len())
    }

    pub fn site(&mut self, kind: Type, object: Object, variable: Node, is_top_level: bool) -> Item {
        let (news, tag) = (self.node(), object.tag);
        self.sites.push(Object { news, variable, is_top_level, ..object });
        Item::of_site(Site::new(self.sites.len() - 1), kind, tag)
    }

    /// What is known of `item` besides its value, if anything is.
    pub fn object(&self, item: Item) -> Option<&Object> {
        item.site().map(|site| &self.sites[site.index()]).or_else(|| self.constants.get(&item.constant()?))
    }

    fn object_mut(&mut self, item: Item) -> &mut Object {
        let Some(constant) = item.constant() else {
            return &mut self.sites[item.site().expect("an item is a constant or a site").index()];
        };
        if !self.constants.contains_key(&constant) {
            let object = Object { news: self.node(), is_published: true, ..Object::default() };
            self.constants.insert(constant, object);
        }
        self.constants.get_mut(&constant).expect("it has just been added")
    }

    /// The same as [`Heap::object`] for a site, and the reader is told when it changes.
    fn watch(&mut self, item: Item) -> Option<&Object> {
        let news = if item.site().is_some() { self.object(item)?.news } else { CONSTANTS };
        self.read(news);
        self.object(item)
    }

    fn announce(&mut self, item: Item) {
        let news = if item.site().is_some() { self.object_mut(item).news } else { CONSTANTS };
        self.wake(news);
    }

    /// What run-time code may change in `constant`.
    pub fn taint(&mut self, constant: Constant) -> Taint {
        self.read(CONSTANTS);
        self.frozen.taint(constant)
    }

    pub fn is_tainted(&mut self, constant: Constant) -> bool {
        self.taint(constant) > Taint::None
    }

    /// The spelling that all of `set` have, if they are known strings. A program's names may be such, and each mention
    /// is then an object of its own.
    pub fn spelling(&mut self, set: &Set) -> Option<Constant> {
        let first = set.first().filter(|_| set.is_finite() && set.is_all(Type::String))?;
        let mut of =
            |item: Item| item.constant().filter(|it| !self.is_tainted(*it)).and_then(|it| self.frozen.spelling(it));
        of(first).filter(|spelling| set.items().all(|item| of(item) == Some(*spelling)))
    }

    /// Whether `constant` has been built by a run.
    pub fn is_computed(&self, constant: Constant) -> bool {
        self.frozen.maker(constant).is_some_and(|maker| maker.0 >= self.makers.inputs.end)
    }

    /// Whether `constant` is an object of a static input, or has been built by a run.
    pub fn is_syntax(&self, constant: Constant) -> bool {
        self.frozen.maker(constant).is_some_and(|maker| maker.0 >= self.makers.inputs.start)
    }

    /// Whether `constant` is a part of the static program, in the form that it is given in or in any other.
    pub fn is_program(&self, constant: Constant) -> bool {
        self.frozen.maker(constant).is_some_and(|maker| self.makers.is_program(maker))
    }

    /// Whether `constant` stands for just one object in each call of the entry.
    pub fn is_made_once(&self, constant: Constant) -> bool {
        !self.frozen.maker(constant).is_some_and(|maker| self.makers.is_repeated(maker))
    }

    pub fn is_structural(&self, item: Item) -> bool {
        match item.constant().map(|constant| &self.frozen[constant]) {
            Some(value) => matches!(value, Value::Table(table) if table.is_structural()),
            None => self.object(item).is_some_and(|object| object.is_structural),
        }
    }

    /// Whether `item` is one object in each run.
    pub fn is_single(&mut self, item: Item) -> bool {
        match item.constant() {
            Some(constant) => self.is_made_once(constant),
            None => self.watch(item).is_some_and(|object| !object.is_many),
        }
    }

    pub fn mark_many(&mut self, site: Item) {
        if !std::mem::replace(&mut self.object_mut(site).is_many, true) {
            self.announce(site);
        }
    }

    pub fn is_clobbered(&mut self, item: Item) -> bool {
        self.watch(item).is_some_and(|object| object.is_clobbered)
    }

    pub fn is_open(&mut self, item: Item) -> bool {
        self.watch(item).is_some_and(|object| object.is_open)
    }

    /// Whether a procedure must be one that the host can call.
    pub fn is_real(&mut self, item: Item) -> bool {
        self.watch(item);
        self.is_given_away(self.exposure(item))
    }

    /// Whether any of `procedures` must be.
    pub fn has_real(&mut self, procedures: &Set) -> bool {
        self.read(REAL);
        procedures.shares_items(&self.real)
    }

    pub fn is_given_away(&self, level: u8) -> bool {
        level & ESCAPED == ESCAPED || level & RETURNED == RETURNED && !self.is_entered_once
    }

    pub fn exposure(&self, item: Item) -> u8 {
        match item.constant() {
            Some(constant) => self.constant_exposures.get(&constant).copied().unwrap_or(0),
            None => self.object(item).map_or(0, |object| object.exposure),
        }
    }

    pub fn length(&self, item: Item) -> Option<u32> {
        match item.constant() {
            Some(constant) => Some(self.frozen[constant].parts().len() as u32),
            None => self.object(item)?.length,
        }
    }

    /// The different lengths of `vectors`, if they are all known.
    pub fn lengths(&mut self, vectors: &Set) -> Option<SmallVec<[u32; 2]>> {
        if let Some(only) = vectors.only() {
            return Some([self.length(only)?].into_iter().collect());
        }
        let lengths =
            Some(self.contents(vectors, Key::Length).set).filter(|it| it.is_finite() && vectors.is_finite())?;
        let length =
            |item: Item| if let Value::Fixnum(n) = self.frozen[item.constant()?] { Some(n as u32) } else { None };
        lengths.items().map(length).collect()
    }

    pub fn function(&self, item: Item) -> Option<FunctionId> {
        match item.constant().map(|constant| &self.frozen[constant]) {
            Some(Value::Closure(closure)) => Some(closure.0),
            Some(_) => None,
            None => self.object(item)?.function,
        }
    }

    /// The constant that stands for `function` in the field [`Key::Code`].
    pub fn code_of(&mut self, function: FunctionId) -> Constant {
        *self
            .codes
            .entry(function)
            .or_insert_with(|| self.frozen.intern(&Value::symbol(&format!("%lambda-{}", function.0))))
    }
}
