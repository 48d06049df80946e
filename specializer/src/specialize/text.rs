//! The fixed point as text, for `--verbose` and for tests.
//!
//! ```text
//! block 1 of walk (v9: {() site-0})
//!   v11: {#f #t} = null? v9
//!   if v11 then 2 () else 3 ()
//! site-0: pair [0] {number} [1] {() site-0}
//! ```

use std::fmt::Write;

use anchormix_language::write::brief;
use indexmap::IndexSet;

use super::graph::{Block, BlockId, End, Graph, Kind};
use super::heap::{Heap, Key, Node};
use super::lattice::{Item, Set};
use crate::residual::{Atom, Operator};

struct Printer<'a> {
    heap: &'a Heap,
    blocks: IndexSet<BlockId>,
    variables: IndexSet<Node>,
    sites: IndexSet<Item>,
}

pub fn fixed_point(graph: &Graph, heap: &Heap) -> String {
    let blocks = graph.reachable().into_iter().collect();
    let (mut printer, mut out) =
        (Printer { heap, blocks, variables: IndexSet::new(), sites: IndexSet::new() }, String::new());
    for (number, id) in printer.blocks.clone().into_iter().enumerate() {
        let block = &graph[id];
        let parameters: Vec<_> = block.parameters.iter().map(|it| printer.binding(*it)).collect();
        let label = block.label.map(|name| format!(" starts {name}")).unwrap_or_default();
        let kind = if graph.is_entry(id) { "routine" } else { "block" };
        let _ = writeln!(out, "{kind} {number}{label} ({})", parameters.join(", "));
        for op in &block.ops {
            let targets: Vec<_> = op.targets.iter().map(|it| printer.binding(*it)).collect();
            let _ = writeln!(
                out,
                "  {} = {}{}",
                targets.join(", "),
                printer.kind(block, &op.kind),
                printer.atoms(&op.operands)
            );
        }
        let _ = writeln!(out, "  {}", printer.end(block));
    }
    for index in 0.. {
        let Some(&site) = printer.sites.get_index(index) else { break };
        let fields = heap.object(site).into_iter().flat_map(|object| object.fields.iter());
        let fields: String =
            fields.map(|(key, field)| format!(" {} {}", printer.key(key), printer.set(heap.set(field.node)))).collect();
        let _ = writeln!(out, "site-{index}: {}{fields}", format!("{:?}", site.kind).to_lowercase());
    }
    out
}

impl Printer<'_> {
    fn variable(&mut self, variable: Node) -> String {
        format!("v{}", self.variables.insert_full(variable).0)
    }

    fn binding(&mut self, variable: Node) -> String {
        format!("{}: {}", self.variable(variable), self.set(self.heap.set(variable)))
    }

    fn item(&mut self, item: Item) -> String {
        item.constant()
            .map_or_else(|| format!("site-{}", self.sites.insert_full(item).0), |it| brief(&self.heap.frozen[it]))
    }

    fn set(&mut self, set: &Set) -> String {
        let is_any = set.includes(&Set::any());
        let types = set.open_types().filter(|_| !is_any).map(|kind| format!("{kind:?}").to_lowercase());
        let items = set.items().filter(|item| !is_any || !Set::any().lists(*item)).map(|item| self.item(item));
        format!(
            "{{{}}}",
            is_any.then(|| "any".to_owned()).into_iter().chain(types).chain(items).collect::<Vec<_>>().join(" ")
        )
    }

    fn atoms(&mut self, atoms: &[Atom]) -> String {
        let text = |atom: &Atom| match *atom {
            Atom::Variable(variable) => format!(" {}", self.variable(variable)),
            Atom::Constant(constant) => format!(" {}", brief(&self.heap.frozen[constant])),
        };
        atoms.iter().map(text).collect()
    }

    fn key(&self, key: Key) -> String {
        match key {
            Key::Index(index) => format!("[{index}]"),
            Key::Entry(name) => format!("[{}]", brief(&self.heap.frozen[name])),
            other => format!("[{other:?}]").to_lowercase(),
        }
    }

    fn exit(&mut self, block: &Block, exit: usize) -> String {
        let (to, arguments) = &block.exits[exit];
        format!("{} ({})", self.blocks.get_index_of(to).unwrap_or_default(), self.atoms(arguments).trim_start())
    }

    fn kind(&mut self, block: &Block, kind: &Kind) -> String {
        match *kind {
            Kind::Plain(Operator::Primitive(it) | Operator::Kept(it), _)
            | Kind::Access(it, _)
            | Kind::Advance(it, _) => it.name().into(),
            Kind::Plain(operator, _) => format!("{operator:?}").to_lowercase(),
            Kind::Allocate(..) => "new".into(),
            Kind::Load(ref field) => format!("load {}", self.key(field.key)),
            Kind::Store(ref field) => format!("store {}", self.key(field.key)),
            Kind::Has(ref field) => format!("has {}", self.key(field.key)),
            Kind::Select => "select".into(),
            Kind::Call(exit) => format!("call {}", self.exit(block, exit)),
            Kind::Closure(exit) => format!("closure {}", self.exit(block, exit)),
            Kind::Probe(exit) => format!("probe {}", self.exit(block, exit)),
        }
    }

    fn end(&mut self, block: &Block) -> String {
        match block.end {
            End::Jump(exit) => format!("go to {}", self.exit(block, exit)),
            End::Branch(test, [yes, no]) => {
                format!("if{} then {} else {}", self.atoms(&[test]), self.exit(block, yes), self.exit(block, no))
            }
            End::Switch(subject, ref cases, otherwise) => {
                let mut text = format!("case{}", self.atoms(&[subject]));
                cases.iter().for_each(|it| {
                    text += &format!(";{} -> {}", self.atoms(&[Atom::Constant(it.0)]), self.exit(block, it.1))
                });
                text + &otherwise.map(|exit| format!("; else {}", self.exit(block, exit))).unwrap_or_default()
            }
            End::Return(ref atoms) => format!("return{}", self.atoms(atoms)),
            End::TailCall(exit) => format!("tail call {}", self.exit(block, exit)),
            End::Tail => "tail".into(),
            End::Unreachable => "unreachable".into(),
        }
    }
}
