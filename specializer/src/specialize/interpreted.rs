//! Finds out from the fixed point whether the residual program still takes the static program apart.
//!
//! It does if run-time code reads a part of the static program and decides on it, where a run may come again and again:
//! it calls one of several handlers, or compares the part with a keyword. What one known piece of the program reads and
//! another compares is that program's own data.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Type;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Code;
use super::frozen::Frozen;
use super::graph::{Graph, Kind, Op, Subject};
use super::heap::Heap;
use super::heap::exposure::ESCAPED;
use super::solve::{Solver, errand};
use crate::analysis::Mode;
use crate::constants::Constant;
use crate::residual::Operator;

/// The leaves of some frozen objects, whether these are a tree, a text or what a run has made of one.
#[derive(Default)]
struct Vocabulary {
    atoms: FxHashSet<Constant>,
    texts: Vec<String>,
}

impl Vocabulary {
    fn add(&mut self, frozen: &mut Frozen, object: Constant) {
        match frozen[object].clone() {
            Value::String(text) => self.texts.push(String::from_iter(&*text.borrow())),
            Value::Bytevector(bytes) => {
                self.atoms.extend(bytes.borrow().iter().map(|byte| frozen.intern(&usize::from(*byte).into())));
            }
            whole => self.atoms.extend(whole.parts().map(|part| frozen.intern(&part))),
        }
    }

    fn has(&self, frozen: &Frozen, keyword: Constant) -> bool {
        let spelling = match &frozen[keyword] {
            Value::Symbol(name) => name.to_string(),
            Value::String(text) => String::from_iter(&*text.borrow()),
            Value::Character(it) => it.to_string(),
            _ => return self.atoms.contains(&keyword),
        };
        self.atoms.contains(&keyword) || self.texts.iter().any(|text| text.contains(&spelling))
    }
}

/// That of the static program, and that of its parts which run-time code has without the lattice following them.
fn vocabularies(solver: &mut Solver, code: &Code) -> [Vocabulary; 2] {
    let [mut whole, mut lost] = [Vocabulary::default(), Vocabulary::default()];
    let is_classic = code.two_level.mode == Mode::Classic;
    for object in (0..solver.heap.frozen.constants.count()).map(Constant::new) {
        // What a script interprets is a literal. Only a run tells it from the others, and `--classic` makes none on it.
        let (heap, Some(maker)) = (&solver.heap, solver.heap.frozen.maker(object)) else { continue };
        if heap.is_program(object) || is_classic && code.program.is_script {
            let has_escaped = heap.exposure(heap.frozen.item(object)) & ESCAPED == ESCAPED;
            if is_classic || has_escaped || solver.is_thawed(maker) && !heap.is_computed(object) {
                lost.add(&mut solver.heap.frozen, object);
            }
            whole.add(&mut solver.heap.frozen, object);
        }
    }
    [whole, lost]
}

/// Whether `op` takes something out of an object of the static program.
fn reads_program(op: &Op, heap: &Heap) -> bool {
    let objects = match (&op.kind, op.operands.first()) {
        (Kind::Load(field), _) => field.objects.with_type(field.kind),
        (Kind::Access(primitive, objects), _) => objects.with_type(primitive.operand_type(0)),
        (Kind::Plain(Operator::Primitive(it) | Operator::Kept(it), _), Some(whole))
            if !it.is_predicate() && !it.definition().reads.is_empty() =>
        {
            heap.set_of(*whole)
        }
        _ => return false,
    };
    let is_lost = objects.is_syntax() && !objects.is_finite();
    heap.set(op.targets[0]).is_syntax() && (is_lost || objects.frozen_objects().any(|it| heap.is_program(it)))
}

/// The marks of the tests and the calls that make up such dispatches.
pub fn find(graph: &Graph, solver: &mut Solver, code: &Code) -> Vec<Span> {
    let blocks: Vec<_> = graph.reachable().into_iter().map(|block| &graph[block]).collect();
    let mut choices: Vec<_> = blocks.iter().flat_map(|block| &block.choices).collect();
    let Some([whole, lost]) = (!choices.is_empty()).then(|| vocabularies(solver, code)) else { return Vec::new() };
    let readings = blocks.iter().flat_map(|block| &block.ops).filter(|op| reads_program(op, &solver.heap));
    let readers: FxHashSet<_> = readings.map(|op| errand(solver, op.span)).collect();
    let (frozen, mut answers) = (&solver.heap.frozen, FxHashMap::default());
    let mut by_type = FxHashMap::<Type, FxHashSet<Constant>>::default();
    choices.retain(|choice| {
        let Some(keyword) = choice.keyword else { return true };
        let words = if choice.subject == Subject::Other { &lost } else { &whole };
        let is_among_them = *answers.entry((keyword, choice.subject)).or_insert_with(|| words.has(frozen, keyword));
        by_type.entry(Type::of(&frozen[keyword])).or_default().extend(is_among_them.then_some(keyword));
        is_among_them
    });
    choices.retain(|choice| {
        let Some(kind) = choice.keyword.map(|it| Type::of(&frozen[it])) else { return true };
        let is_followed = choice.subject == Subject::Program;
        // An unknown value may be just a flag, and a character may be the sign in a string that the program converts.
        let is_syntax = is_followed && kind != Type::Character || by_type[&kind].len() > 1;
        is_syntax && (!is_followed || readers.contains(&errand(solver, choice.mark)))
    });
    choices.into_iter().map(|choice| choice.mark).collect()
}
