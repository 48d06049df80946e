//! The residual program while the fixed point is computed: routines of basic blocks, in SSA form.
//!
//! Every allocation and every write of the source is in it, even where all loads have been answered beforehand. So the
//! solver may forget anything at any time. What nothing needs is removed afterward.

use anchormix_language::diagnostic::Span;
use anchormix_language::index_type;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::symbol::Symbol;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use super::heap::BlockId;
use super::heap::{Heap, Key, Node};
use super::lattice::{Item, Set};
use crate::constants::Constant;
use crate::residual::{Atom, Atoms, Operator, Receive, Role};

index_type! {
    /// A function in a context.
    RoutineId
}

/// One of the edges that leave a block, by their order.
pub type Exit = usize;

/// A field of a value that must have the type `kind`, and is among `objects`.
#[derive(Clone)]
pub struct Field {
    pub kind: Type,
    pub key: Key,
    pub objects: Set,
}

impl Field {
    /// One of the objects that have it.
    pub fn member(&self) -> Option<Item> {
        self.objects.first_of(self.kind)
    }
}

#[derive(Clone)]
pub enum Kind {
    /// An operation that takes its operands as the source has them.
    Plain(Operator, Receive),
    /// The same, and it reads any field of these objects.
    Access(Primitive, Set),
    /// Makes an object of this site, by this primitive. With none, it is a closure.
    Allocate(Item, Option<Primitive>),
    /// A field of the first operand. A second operand stands in for an absent entry.
    Load(Field),
    Store(Field),
    /// Whether a table has this entry.
    Has(Field),
    /// The second operand if the first is true, and else the third.
    Select,
    /// Changes a port whose contents are known. It is needed only if run-time code uses that port too.
    Advance(Primitive, Item),
    Call(Exit),
    /// A closure that the host can call.
    Closure(Exit),
    /// Stands for a thunk of `dynamic-wind` that would run after an error. It must turn out to do nothing.
    Probe(Exit),
}

#[derive(Clone)]
pub struct Op {
    pub kind: Kind,
    pub targets: SmallVec<[Node; 2]>,
    pub operands: Atoms,
    /// Whether it cannot fail, and has no effect but that of its kind.
    pub is_safe: bool,
    /// See [`super::origins`].
    pub span: Span,
}

#[derive(Clone, Default)]
pub enum End {
    Jump(Exit),
    Branch(Atom, [Exit; 2]),
    /// The exit for each constant, and the one for all other values.
    Switch(Atom, Vec<(Constant, Exit)>, Option<Exit>),
    Return(Atoms),
    TailCall(Exit),
    /// The last operation is in tail position.
    Tail,
    /// No run gets here, as far as is known yet.
    #[default]
    Unreachable,
}

/// A test or a call that the static program may decide, and that a run may make again and again.
#[derive(Clone, Copy)]
pub struct Choice {
    pub mark: Span,
    /// The constant of the interpreter's that a value is compared with. A call of a handler has none.
    pub keyword: Option<Constant>,
    pub subject: Subject,
}

/// Where the value that decides a [`Choice`] comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    /// Run-time code has read it from the static program.
    Program,
    /// It is unknown, and stands where the static program does in other calls.
    Unknown,
    Other,
}

#[derive(Clone, Default)]
pub struct Block {
    pub routine: RoutineId,
    /// The function that it starts in, and the name of that if it starts at the beginning.
    pub function: FunctionId,
    pub label: Option<Symbol>,
    pub parameters: Vec<Node>,
    pub ops: Vec<Op>,
    pub end: End,
    /// The mark of the dispatch that it ends in.
    pub dispatch: Span,
    /// Where each exit leads, with a value for each parameter there.
    pub exits: SmallVec<[(BlockId, Atoms); 2]>,
    pub choices: Vec<Choice>,
}

#[derive(Clone)]
pub struct Routine {
    /// The function of the two-level program that it comes from.
    pub function: FunctionId,
    pub name: Symbol,
    /// A symbol from its context, to tell it from others of that name.
    pub label: Option<Symbol>,
    pub entry: BlockId,
    pub role: Role,
    /// How many parameters the host passes. They are the last ones. There is no number if only the program calls it.
    pub own: Option<usize>,
    pub has_rest: bool,
    /// All that it returns.
    pub result: Node,
}

/// What the solver knows about the operation that binds a variable.
#[derive(Clone, Default, PartialEq)]
pub enum Definition {
    #[default]
    Opaque,
    /// A new object, with its first fields or else with what fills it.
    Allocation {
        site: Item,
        fields: Atoms,
        fill: Option<Atom>,
    },
    Load(Atom, Key),
    Has(Atom, Key),
    /// A test of a variable, alone or against a constant.
    Test(Primitive, Node, Option<Constant>),
}

/// The definitions and the names of the variables.
#[derive(Default)]
pub struct Variables {
    /// For each node, its place among the definitions, counted from 1.
    places: Vec<u32>,
    definitions: Vec<Definition>,
    /// What a `let` of the source calls a variable, and else what a function does that it is passed to.
    pub names: FxHashMap<Node, Symbol>,
    pub hints: FxHashMap<Node, Symbol>,
    /// The names that the static program gives.
    pub bound: FxHashMap<Node, Symbol>,
}

impl Variables {
    pub fn define(&mut self, heap: &mut Heap, variable: Node, definition: Definition) {
        if *self.get(variable) != definition {
            self.places.resize(self.places.len().max(variable.index() + 1), 0);
            if self.places[variable.index()] == 0 {
                self.definitions.push(Definition::Opaque);
                self.places[variable.index()] = self.definitions.len() as u32;
            }
            self.definitions[self.places[variable.index()] as usize - 1] = definition;
            heap.wake(variable);
        }
    }

    fn get(&self, variable: Node) -> &Definition {
        let place = self.places.get(variable.index()).and_then(|place| place.checked_sub(1));
        place.map_or(&Definition::Opaque, |place| &self.definitions[place as usize])
    }

    /// The definition of `variable`. The block that asks is woken if it changes.
    pub fn definition(&self, heap: &mut Heap, variable: Node) -> &Definition {
        heap.read(variable);
        self.get(variable)
    }
}

/// The fixed point.
pub struct Graph {
    /// The blocks that no run reaches have no operations and no exits.
    pub blocks: Vec<Block>,
    pub routines: Vec<Routine>,
    /// The routines that the host starts: the entry, the top-level forms in order, and those that constants hold.
    pub roots: Vec<RoutineId>,
    /// The routine of each constant closure that the host may call.
    pub exported: FxHashMap<Constant, RoutineId>,
    pub names: FxHashMap<Node, Symbol>,
}

impl Graph {
    /// The blocks that a run may reach, each after one that leads to it.
    pub fn reachable(&self) -> Vec<BlockId> {
        let mut is_seen = vec![false; self.blocks.len()];
        let mut is_new = |block: &BlockId| !std::mem::replace(&mut is_seen[block.index()], true);
        let entries = self.roots.iter().map(|root| self.routines[root.index()].entry);
        let mut order: Vec<_> = entries.filter(&mut is_new).collect();
        let mut next = 0;
        while let Some(&block) = order.get(next) {
            order.extend(self[block].exits.iter().map(|exit| exit.0).filter(&mut is_new));
            next += 1;
        }
        order
    }

    /// The same, by way of the exits that an operation or an end still takes.
    pub fn used(&self) -> Vec<BlockId> {
        let mut order: indexmap::IndexSet<_, rustc_hash::FxBuildHasher> =
            self.roots.iter().map(|root| self.routines[root.index()].entry).collect();
        for index in 0.. {
            let Some(block) = order.get_index(index).map(|id| &self[*id]) else { break };
            let called = block
                .ops
                .iter()
                .filter_map(|op| if let Kind::Call(exit) | Kind::Closure(exit) = op.kind { Some(exit) } else { None });
            let last = if let End::TailCall(exit) = block.end { vec![exit] } else { block.end.exits() };
            order.extend(called.chain(last).map(|exit| block.exits[exit].0));
        }
        order.into_iter().collect()
    }

    pub fn add(&mut self, block: Block) -> BlockId {
        self.blocks.push(block);
        BlockId::new(self.blocks.len() - 1)
    }

    /// Adds a routine for the host that takes nothing, and returns `value`. Gives its entry.
    pub fn add_thunk(&mut self, captured: Vec<Node>, value: Atom, role: Role) -> BlockId {
        let (routine, first) = (RoutineId::new(self.routines.len()), self.routines[self.roots[0].index()].clone());
        let end = End::Return([value].into_iter().collect());
        let entry =
            self.add(Block { routine, function: first.function, parameters: captured, end, ..Block::default() });
        self.routines.push(Routine {
            name: "procedure".into(),
            label: None,
            entry,
            role,
            own: Some(0),
            has_rest: false,
            ..first
        });
        self.roots.extend((role == Role::Exported).then_some(routine));
        entry
    }

    pub fn is_entry(&self, block: BlockId) -> bool {
        self.routines[self[block].routine.index()].entry == block
    }

    /// The routine that an exit of `block` calls.
    pub fn callee(&self, block: BlockId, exit: Exit) -> RoutineId {
        self[self[block].exits[exit].0].routine
    }
}

impl std::ops::Index<BlockId> for Graph {
    type Output = Block;

    fn index(&self, block: BlockId) -> &Block {
        &self.blocks[block.index()]
    }
}

impl std::ops::IndexMut<BlockId> for Graph {
    fn index_mut(&mut self, block: BlockId) -> &mut Block {
        &mut self.blocks[block.index()]
    }
}

impl End {
    /// The exits that stay in the routine.
    pub fn exits(&self) -> Vec<Exit> {
        match self {
            End::Jump(exit) => vec![*exit],
            End::Branch(_, exits) => exits.to_vec(),
            End::Switch(_, cases, otherwise) => {
                let mut exits: Vec<_> = cases.iter().map(|case| case.1).chain(*otherwise).collect();
                exits.sort_unstable();
                exits.dedup();
                exits
            }
            _ => Vec::new(),
        }
    }
}

impl Block {
    /// All atoms that it uses, those that it passes on included.
    pub fn atoms_mut(&mut self) -> impl Iterator<Item = &mut Atom> {
        let last = match &mut self.end {
            End::Branch(atom, _) | End::Switch(atom, ..) => std::slice::from_mut(atom),
            End::Return(atoms) => &mut atoms[..],
            _ => &mut [],
        };
        let operands = self.ops.iter_mut().flat_map(|op| &mut op.operands);
        operands.chain(last).chain(self.exits.iter_mut().flat_map(|exit| &mut exit.1))
    }
}
