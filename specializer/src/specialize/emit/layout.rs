//! The run-time form of objects. Those that meet at a load or a store make a class, and share one form.
//!
//! A class that only the specializer's own loads and stores touch keeps just the fields that are read: a closure or a
//! table is then a vector, and an object with one constant field is that field. Any other is as the source has it.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::literals::Literals;
use super::liveness::Fields;
use super::numbering::{Holder, Numbering};
use super::{statics, switches};
use crate::constants::Constant;
use crate::residual::{Atom, Atoms, Operator, Receive, Role};
use crate::specialize::graph::{BlockId, End, Field, Graph, Kind, Op};
use crate::specialize::heap::{Heap, Key, exposure};
use crate::specialize::lattice::{Item, Set, Tree};
use crate::specialize::limits::PARTS;

#[derive(Clone, Default)]
struct Class {
    members: usize,
    /// The fields that are read, in order.
    keys: IndexSet<Key, FxBuildHasher>,
    /// Whether it must be of the type that it has in the source.
    is_pinned: bool,
    /// Whether it is tested or compared, so that it must be an object of its own.
    is_identified: bool,
    /// Whether it is compared with another object.
    is_compared: bool,
    is_written: bool,
    /// Whether an entry of a table may be `#f`, which then cannot stand for a missing one.
    holds_false: bool,
}

pub enum Form<'a> {
    Source,
    /// A vector of these fields. If it `is_wrapped`, the object is a thunk that returns that vector.
    Record {
        keys: &'a IndexSet<Key, FxBuildHasher>,
        is_wrapped: bool,
    },
    /// It is this field. With none, it is any value.
    Field(Option<Key>),
}

pub struct Layouts {
    items: IndexSet<Item, FxBuildHasher>,
    /// For each item, the index of its class.
    class_of: Vec<usize>,
    /// For each item that is a closure, its function.
    functions: Vec<Option<FunctionId>>,
    classes: Vec<Class>,
    /// What a table has for a missing entry, where `#f` will not do.
    absent: Constant,
}

/// The set that `op` asks `procedure?` of, if it has closures and otherwise only atoms. Any record will do for those.
fn tested_closures(op: &Op, heap: &Heap) -> Option<Set> {
    let Kind::Plain(Operator::Primitive(Primitive::IsProcedure), _) = op.kind else { return None };
    let set = heap.set_of(op.operands[0]);
    let is_closed = !set.has_any(Type::Procedure) && !set.may_be(Type::Vector);
    let has_plain_closures = || set.objects().all(|it| it.kind == Type::Procedure && heap.function(it).is_some());
    (is_closed && set.has_objects() && has_plain_closures()).then_some(set)
}

impl Layouts {
    fn new(graph: &Graph, order: &[BlockId], heap: &mut Heap, fields: &Fields) -> Layouts {
        let absent = heap.frozen.intern(&Value::list([Value::symbol("absent")]));
        let (mut items, mut unions) = (IndexSet::default(), UnionFind::new_empty());
        let mut marks: Vec<(usize, &Field, &Kind)> = Vec::new();
        let mut number = |item: Item, unions: &mut UnionFind<usize>| {
            let (index, is_new) = items.insert_full(item);
            if is_new { unions.new_set() } else { index }
        };
        let (mut identified, mut pinned) = (FxHashMap::<Atom, bool>::default(), Vec::new());
        let (mut compared, mut united) = (FxHashSet::<Atom>::default(), FxHashSet::default());
        for block in order.iter().map(|id| &graph[*id]) {
            if let End::Branch(atom, _) | End::Switch(atom, ..) = block.end {
                identified.entry(atom).or_default();
            }
            for op in &block.ops {
                match &op.kind {
                    Kind::Load(field) | Kind::Store(field) | Kind::Has(field) => {
                        let Some(first) = field.member().map(|item| number(item, &mut unions)) else {
                            pinned.extend(field.objects.objects());
                            continue;
                        };
                        // A crowd that has been met is one class already.
                        let mut members = Vec::new();
                        let own = field.objects.with_type(field.kind);
                        let is_new = |crowd: &Tree| {
                            members.extend(crowd.ends().map(|ends| ends[0]));
                            united.insert(crowd.clone())
                        };
                        let new: Vec<_> = own.new_objects(is_new).collect();
                        for member in new.into_iter().chain(members) {
                            let member = number(member, &mut unions);
                            unions.union(first, member);
                        }
                        marks.push((first, field, &op.kind));
                        pinned.extend(field.objects.without_type(field.kind).objects());
                        pinned.extend(field.member().filter(|_| !op.is_safe || !field.objects.is_finite()));
                    }
                    Kind::Allocate(site, primitive) => {
                        number(*site, &mut unions);
                        pinned.extend((*primitive == Some(Primitive::MakeVector)).then_some(*site));
                    }
                    _ if let Some(closures) = tested_closures(op, heap) => {
                        let members: Vec<_> = closures.objects().map(|item| number(item, &mut unions)).collect();
                        members.iter().for_each(|member| _ = unions.union(members[0], *member));
                        identified.entry(op.operands[0]).or_default();
                    }
                    Kind::Access(..) | Kind::Plain(..) => {
                        let test = if let Kind::Plain(Operator::Primitive(it), _) = op.kind { Some(it) } else { None };
                        let tells_forms =
                            matches!(test, Some(Primitive::IsVector | Primitive::IsProcedure | Primitive::IsTable));
                        let is_atom = |it: &Atom| matches!(*it, Atom::Constant(it) if !heap.frozen[it].is_compound());
                        let tests_type = match test {
                            Some(Primitive::Eq | Primitive::Eqv) => op.operands.iter().any(is_atom),
                            _ => test.is_some_and(|it| it == Primitive::Not || it.tested_type().is_some()),
                        };
                        compared.extend(op.operands.iter().filter(|_| !tests_type));
                        // What is thrown or raised is only passed on.
                        let may_check = !op.is_safe && test.is_some_and(|it| it != Primitive::Raise);
                        op.operands
                            .iter()
                            .for_each(|it| *identified.entry(*it).or_default() |= tells_forms || may_check);
                    }
                    _ => {}
                }
            }
        }
        let (mut tested, mut seen) = (Vec::new(), FxHashSet::default());
        for (atom, tells_forms) in identified {
            let set = heap.set_of(atom);
            let is_compared = compared.contains(&atom);
            let objects = set.new_objects(|crowd| seen.insert((crowd.clone(), is_compared)));
            tested.extend(objects.map(|item| (item, is_compared)));
            pinned.extend(
                set.objects().take_while(|_| tells_forms).filter(|it| matches!(it.kind, Type::Procedure | Type::Table)),
            );
        }
        let tested: Vec<_> =
            tested.into_iter().map(|(item, is_compared)| (number(item, &mut unions), is_compared)).collect();
        let pinned: Vec<_> = pinned.into_iter().map(|item| number(item, &mut unions)).collect();
        let class_of = unions.into_labeling();
        let mut classes = vec![Class::default(); items.len()];
        for (item, class) in items.iter().zip(&class_of) {
            let class = &mut classes[*class];
            class.members += 1;
            class.is_pinned |= fields.is_whole(heap, *item) || heap.exposure(*item) & exposure::READ != 0;
        }
        for (index, is_compared) in tested {
            let class = &mut classes[class_of[index]];
            (class.is_identified, class.is_compared) = (true, class.is_compared || is_compared);
        }
        pinned.into_iter().for_each(|index| classes[class_of[index]].is_pinned = true);
        for &(index, field, kind) in &marks {
            let class = &mut classes[class_of[index]];
            class.is_written |= matches!(kind, Kind::Store(_));
            class.keys.insert(field.key);
        }
        classes.iter_mut().for_each(|class| class.keys.sort_unstable());
        let functions = items.iter().map(|item| heap.function(*item)).collect();
        let mut layouts = Layouts { items, class_of, functions, classes, absent };
        let mut checked = FxHashSet::default();
        for &(index, field, _) in marks.iter().filter(|it| it.1.kind == Type::Table) {
            let set = heap.contents(&field.objects.with_type(Type::Table), field.key).set;
            let is_field = |item| matches!(layouts.form(heap, item), Form::Field(Some(_)));
            let may_be_false = set.lists(Item::FALSE)
                || set.new_objects(|crowd| checked.insert((crowd.clone(), layouts.class_of[index]))).any(is_field);
            layouts.classes[layouts.class_of[index]].holds_false |= may_be_false;
        }
        layouts
    }

    pub fn items(&self) -> impl Iterator<Item = Item> {
        self.items.iter().copied()
    }

    /// Whether `item` is made by `make-vector`, which puts one value in all its fields.
    pub fn is_filled(&self, heap: &Heap, item: Item) -> bool {
        heap.object(item).is_some_and(|object| object.fields.get(Key::Fill).is_some())
    }

    /// The class of `item`, if any operation touches it.
    pub fn class(&self, item: Item) -> Option<usize> {
        Some(self.class_of[self.items.get_index_of(&item)?])
    }

    pub fn holder(&self, item: Item, key: Key) -> Option<Holder> {
        let index = self.items.get_index_of(&item)?;
        Some(Holder::Field(self.class_of[index], self.functions[index].filter(|_| key != Key::Code), key))
    }

    pub fn form(&self, heap: &Heap, item: Item) -> Form<'_> {
        static NO_KEYS: std::sync::LazyLock<IndexSet<Key, FxBuildHasher>> = std::sync::LazyLock::new(Default::default);
        let Some(class) = self.class(item).map(|index| &self.classes[index]) else {
            return match (heap.exposure(item) & exposure::READ != 0, item.kind) {
                (true, Type::Procedure) => Form::Record { keys: &NO_KEYS, is_wrapped: true },
                _ => Form::Source,
            };
        };
        let (keys, is_wrapped) = (&class.keys, class.is_pinned);
        // Where tables with many different keys meet, each would have room for all of them.
        let is_sparse = item.kind == Type::Table && class.members > PARTS && keys.len() > PARTS;
        match item.kind {
            Type::Pair | Type::Vector | Type::Cell | Type::Table if class.is_pinned || is_sparse => Form::Source,
            Type::Port | Type::String | Type::Bytevector => Form::Source,
            _ if !(class.is_identified || class.is_pinned || class.is_written)
                && keys.len() <= 1
                && item.kind != Type::Table =>
            {
                Form::Field(keys.first().copied())
            }
            Type::Pair | Type::Cell => Form::Source,
            _ => Form::Record { keys, is_wrapped },
        }
    }

    /// Whether nothing but its type is ever asked of `item`, so that one literal can stand for all such objects.
    fn is_blank(&self, item: Item) -> bool {
        let is_blank = |it: &Class| it.is_identified && it.keys.is_empty() && !it.is_pinned && !it.is_compared;
        matches!(item.kind, Type::Pair | Type::Vector) && self.class(item).is_some_and(|it| is_blank(&self.classes[it]))
    }

    /// What stands for a missing entry in the tables of the class of `item`.
    pub fn absent(&self, item: Item) -> Constant {
        if self.class(item).is_some_and(|it| self.classes[it].holds_false) { self.absent } else { Constant::FALSE }
    }
}

/// Replaces all operations on objects by primitives, and all dispatches by tests.
pub(super) fn lower(graph: &mut Graph, heap: &mut Heap, fields: &Fields) {
    let order = graph.used();
    let layouts = Layouts::new(graph, &order, heap, fields);
    let numbering = Numbering::new(graph, &order, heap, &layouts, fields);
    let literals = Literals::new(graph, &layouts, fields, numbering);
    let blanks = [Value::list([false.into()]), Value::vector(vec![false.into()])].map(|it| heap.frozen.intern(&it));
    let mut lowering = Lowering {
        heap,
        layouts: &layouts,
        literals,
        graph,
        block: BlockId(0),
        ops: Vec::new(),
        wrapper: None,
        unwrapped: FxHashMap::default(),
        blanks,
    };
    for &id in &order {
        lowering.block = id;
        lowering.unwrapped.clear();
        lowering.literals.in_block(lowering.graph, lowering.heap, id);
        for op in std::mem::take(&mut lowering.graph[id].ops) {
            lowering.op(op);
        }
        lowering.graph[id].ops = std::mem::take(&mut lowering.ops);
    }
    let Lowering { literals, graph, heap, .. } = lowering;
    let (numbered, statics) = literals.finish(graph, heap);
    order.into_iter().for_each(|id| switches::lower(graph, heap, id, numbered.contains(&id)));
    statics::pass(graph, heap, &statics);
}

struct Lowering<'a> {
    graph: &'a mut Graph,
    heap: &'a mut Heap,
    layouts: &'a Layouts,
    literals: Literals<'a>,
    block: BlockId,
    ops: Vec<Op>,
    /// The routine of the thunks that wrap records.
    wrapper: Option<BlockId>,
    /// The records that this block has taken out of such thunks.
    unwrapped: FxHashMap<Atom, Atom>,
    /// A pair and a vector with nothing in them.
    blanks: [Constant; 2],
}

impl Lowering<'_> {
    /// Adds a step on the way to the result of `op`.
    fn step(&mut self, op: &Op, operator: Operator, operands: &[Atom]) -> Atom {
        let target = self.heap.node();
        self.last(&Op { targets: [target].into_iter().collect(), ..op.clone() }, operator, operands);
        Atom::Variable(target)
    }

    fn last(&mut self, op: &Op, operator: Operator, operands: &[Atom]) {
        let (kind, targets) = (Kind::Plain(operator, Receive::Results), op.targets.clone());
        let is_safe = op.is_safe && operator.primitive().is_none_or(|it| !it.has_effect() || it == Primitive::Cell);
        self.ops.push(Op { kind, targets, operands: operands.into(), is_safe, span: op.span });
    }

    fn index(&mut self, index: usize) -> Atom {
        Atom::Constant(self.heap.frozen.intern(&index.into()))
    }

    fn op(&mut self, op: Op) {
        match op.kind {
            Kind::Allocate(site, primitive) => self.allocate(&op, site, primitive),
            Kind::Load(ref field) | Kind::Store(ref field) | Kind::Has(ref field) => self.access(&op, field),
            Kind::Access(primitive, _) | Kind::Advance(primitive, _) => {
                self.last(&op, Operator::Primitive(primitive), &op.operands)
            }
            _ if let Some(closure) = tested_closures(&op, self.heap).and_then(|it| it.first_of(Type::Procedure))
                && let Form::Record { is_wrapped: false, .. } = self.layouts.form(self.heap, closure) =>
            {
                self.last(&op, Operator::Primitive(Primitive::IsVector), &op.operands)
            }
            _ => self.ops.push(op),
        }
    }

    fn first_value(&mut self, op: &Op, site: Item, key: Key) -> Atom {
        match key {
            Key::Index(index) => op.operands.get(index as usize).copied().unwrap_or(Atom::Constant(Constant::FALSE)),
            Key::Code => {
                let code = self.heap.function(site).map_or(Constant::FALSE, |function| self.heap.code_of(function));
                Atom::Constant(self.literals.in_field(self.heap, site, key, code))
            }
            _ => Atom::Constant(self.layouts.absent(site)),
        }
    }

    fn allocate(&mut self, op: &Op, site: Item, primitive: Option<Primitive>) {
        let (keys, is_wrapped) = match (self.layouts.form(self.heap, site), primitive) {
            _ if self.layouts.is_blank(site) => {
                let blank = self.blanks[usize::from(site.kind == Type::Vector)];
                return self.last(op, Operator::Copy, &[Atom::Constant(blank)]);
            }
            (Form::Source, Some(primitive)) => return self.last(op, Operator::Primitive(primitive), &op.operands),
            (Form::Record { keys, is_wrapped }, _) => (keys, is_wrapped),
            (Form::Field(Some(key)), _) => {
                let field = self.first_value(op, site, key);
                return self.last(op, Operator::Copy, &[field]);
            }
            _ => return self.last(op, Operator::Copy, &[Atom::Constant(Constant::TRUE)]),
        };
        let mut fields: Atoms = keys.iter().map(|key| self.first_value(op, site, *key)).collect();
        // Hosts have just one empty vector.
        fields.extend(fields.is_empty().then_some(Atom::Constant(Constant::FALSE)));
        let (operator, operands) = match fields.len() > PARTS && fields.iter().all(|it| *it == fields[0]) {
            true => (Primitive::MakeVector, [self.index(fields.len()), fields[0]].into_iter().collect()),
            false => (Primitive::Vector, fields),
        };
        if !is_wrapped {
            return self.last(op, Operator::Primitive(operator), &operands);
        }
        let record = self.step(op, Operator::Primitive(operator), &operands);
        let wrapper = *self.wrapper.get_or_insert_with(|| {
            let parameter = self.heap.node();
            self.graph.add_thunk(vec![parameter], Atom::Variable(parameter), Role::Function)
        });
        let exits = &mut self.graph[self.block].exits;
        exits.push((wrapper, [record].into_iter().collect()));
        self.ops.push(Op { kind: Kind::Closure(exits.len() - 1), operands: Atoms::new(), ..op.clone() });
    }

    fn access(&mut self, op: &Op, field: &Field) {
        use Primitive::*;
        let member = field.member();
        let (object, last) = (op.operands[0], op.operands.get(1).copied());
        let (keys, is_wrapped) = match member.map_or(Form::Source, |item| self.layouts.form(self.heap, item)) {
            Form::Record { keys, is_wrapped } => (keys, is_wrapped),
            Form::Field(_) => return self.last(op, Operator::Copy, &[object]),
            Form::Source => {
                let (load, store, name) = match (field.kind, field.key) {
                    (Type::Pair, Key::Index(0)) => (Car, SetCar, None),
                    (Type::Pair, _) => (Cdr, SetCdr, None),
                    (Type::Cell, _) => (CellRef, CellSet, None),
                    (_, Key::Index(index)) => (VectorRef, VectorSet, Some(self.index(index as usize))),
                    (_, Key::Entry(name)) => {
                        (TableRef, TableSet, Some(Atom::Constant(self.literals.plain(self.heap, name))))
                    }
                    _ => unreachable!("only a closure has code, and none is loaded from one of the host's"),
                };
                let (primitive, last) = match op.kind {
                    Kind::Store(_) => (store, last),
                    Kind::Has(_) => (TableContains, None),
                    _ => (load, last.or((load == TableRef).then_some(Atom::Constant(Constant::FALSE)))),
                };
                let operands: Atoms = [object].into_iter().chain(name).chain(last).collect();
                return self.last(op, Operator::Primitive(primitive), &operands);
            }
        };
        if is_wrapped && !self.unwrapped.contains_key(&object) {
            let record = self.step(op, Operator::Apply { spread: false }, &[object]);
            self.unwrapped.insert(object, record);
        }
        let record = if is_wrapped { self.unwrapped[&object] } else { object };
        let index = self.index(keys.get_index_of(&field.key).expect("a class has the keys that are used"));
        let absent = Atom::Constant(member.map_or(Constant::FALSE, |item| self.layouts.absent(item)));
        let primitive = Operator::Primitive;
        match (&op.kind, last) {
            (Kind::Store(_), Some(value)) => self.last(op, primitive(VectorSet), &[record, index, value]),
            (Kind::Load(_), None) => self.last(op, primitive(VectorRef), &[record, index]),
            (_, default) => {
                let entry = self.step(op, primitive(VectorRef), &[record, index]);
                let is_absent = self.step(op, primitive(Eq), &[entry, absent]);
                match default {
                    Some(default) => self.ops.push(Op {
                        kind: Kind::Select,
                        operands: [is_absent, default, entry].into_iter().collect(),
                        ..op.clone()
                    }),
                    None => self.last(op, primitive(Not), &[is_absent]),
                }
            }
        }
    }
}
