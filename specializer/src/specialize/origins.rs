//! Where each operation of a residual program comes from: its place in the source, the unfolded calls that led there,
//! and the piece of the static program that it is for.
//!
//! Until the program is finished, the span of an operation is a [`Mark`] in disguise. No pass looks into a span.

use std::rc::Rc;

use anchormix_language::diagnostic::Span;
use anchormix_language::index_type;
use anchormix_language::program::{ExprId, FunctionId, Program};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::code::Code;
use super::graph::{Block, End, Graph};
use super::heap::Heap;
use super::limits::COPIES;
use crate::constants::Constant;

/// An instruction of one unfolding of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Mark {
    pub activation: u32,
    pub pc: u32,
    /// Whether it stands for the tests of a dispatch there, and not for what the instruction does.
    pub is_dispatch: bool,
}

impl Mark {
    pub(super) fn as_span(self) -> Span {
        Span { start: self.activation + 1, end: self.pc << 1 | u32::from(self.is_dispatch) }
    }

    pub(super) fn of(span: Span) -> Option<Mark> {
        Some(Mark { activation: span.start.checked_sub(1)?, pc: span.end >> 1, is_dispatch: span.end & 1 == 1 })
    }
}

/// What is kept of an activation when the solver is gone.
pub(super) struct Unfolding {
    pub function: FunctionId,
    /// The call that it is sure to have come from.
    pub call: Option<Mark>,
    /// The code in its context, with the address in that if it has one.
    pub code: Option<(Constant, Option<usize>)>,
}

index_type! {
    /// One of the [`Origins`].
    OriginId
}

/// A place in the user's code, as one unfolding has reached it.
#[derive(Clone)]
pub struct Origin {
    /// The place.
    pub span: Span,
    /// The unfolded call that led there.
    pub caller: Option<OriginId>,
    /// What it works on.
    pub piece: Option<Piece>,
    /// The dispatch that it is, if it is one.
    pub dispatch: Option<Rc<Dispatch>>,
}

/// A run-time test of which piece of code a value is or holds.
pub struct Dispatch {
    /// The number of its arms.
    pub width: usize,
    /// The first of them that are for pieces of the static program.
    pub arms: Vec<Piece>,
}

/// A piece of the static program.
#[derive(Clone)]
pub struct Piece {
    /// It may be a part of a static input, or of what a parser has made of one.
    pub code: Value,
    /// The position in it, if it is the code of a machine.
    pub address: Option<usize>,
    /// All that was frozen together with it.
    pub whole: Value,
}

/// The origins of a residual program's expressions.
#[derive(Clone, Default)]
pub struct Origins {
    all: Vec<Origin>,
    of_nodes: Vec<Vec<Option<OriginId>>>,
}

impl Origins {
    /// Each origin comes after its caller.
    pub fn all(&self) -> &[Origin] {
        &self.all
    }

    /// That of an expression.
    pub fn of(&self, function: FunctionId, at: ExprId) -> Option<OriginId> {
        self.of_nodes[function.index()][at.index()]
    }

    /// Gives each expression of the residual `program` the span that [`OriginId::as_span`] makes of its origin.
    pub fn mark(&self, program: &mut Program) {
        for (function, origins) in program.functions.iter_mut().zip(&self.of_nodes) {
            let nodes = function.nodes.iter_mut().zip(origins);
            nodes.for_each(|(node, origin)| node.span = origin.map_or(Span::NONE, OriginId::as_span));
        }
    }
}

impl OriginId {
    /// A span that is no place, for whoever only hands spans on. It starts at 0, and ends at the number plus one.
    pub fn as_span(self) -> Span {
        Span { start: 0, end: self.0 + 1 }
    }

    /// The origin that such a span stands for.
    pub fn of_span(span: Span) -> Option<OriginId> {
        span.end.checked_sub(1).map(OriginId)
    }
}

impl std::ops::Index<OriginId> for Origins {
    type Output = Origin;

    fn index(&self, id: OriginId) -> &Origin {
        &self.all[id.index()]
    }
}

/// Turns marks into origins.
pub(super) struct Tracer<'a> {
    code: &'a Code<'a>,
    unfoldings: Vec<Unfolding>,
    pieces: FxHashMap<Constant, [Value; 2]>,
    dispatches: Dispatches,
    known: FxHashMap<Mark, Option<OriginId>>,
    origins: Origins,
}

/// By its mark, the number of arms of each dispatch, and the first pieces of the static program among them.
pub(super) type Dispatches = FxHashMap<Span, (usize, Vec<Constant>)>;

pub(super) fn dispatches(graph: &Graph, heap: &Heap) -> Dispatches {
    let dispatch = |block: &Block| {
        let End::Switch(_, cases, _) = &block.end else { return None };
        let pieces = cases.iter().map(|case| case.0).filter(|it| heap.is_program(*it) && heap.frozen.is_code(*it));
        Some((block.dispatch, (block.end.exits().len(), pieces.take(COPIES).collect())))
    };
    graph.blocks.iter().filter_map(dispatch).collect()
}

impl<'a> Tracer<'a> {
    pub fn new(code: &'a Code<'a>, unfoldings: Vec<Unfolding>, dispatches: Dispatches, heap: &Heap) -> Tracer<'a> {
        let (frozen, wholes, mut pieces) = (&heap.frozen, heap.frozen.wholes(), FxHashMap::default());
        let arms = dispatches.values().flat_map(|it| &it.1).copied();
        for piece in unfoldings.iter().filter_map(|it| Some(it.code?.0)).chain(arms) {
            let whole = || wholes[wholes.partition_point(|it| *it <= piece) - 1];
            pieces.entry(piece).or_insert_with(|| [frozen[piece].clone(), frozen[whole()].clone()]);
        }
        Tracer { code, unfoldings, pieces, dispatches, known: FxHashMap::default(), origins: Origins::default() }
    }

    fn piece(&self, constant: Constant, address: Option<usize>) -> Piece {
        let [code, whole] = self.pieces[&constant].clone();
        Piece { code, address, whole }
    }

    /// The origin of the operation whose span is `marked`. In the library, that is the user's call that led there.
    pub fn origin(&mut self, marked: Span) -> Option<OriginId> {
        let calls = std::iter::successors(Mark::of(marked), |it| self.unfoldings[it.activation as usize].call);
        let mut found = None;
        let new = Vec::from_iter(calls.take_while(|it| self.known.get(it).inspect(|it| found = **it).is_none()));
        for mark in new.into_iter().rev() {
            found = self.add(mark, found);
            self.known.insert(mark, found);
        }
        found
    }

    fn add(&mut self, mark: Mark, caller: Option<OriginId>) -> Option<OriginId> {
        let Unfolding { function, code, .. } = self.unfoldings[mark.activation as usize];
        let span = self.code.program[function].span_of(self.code[function].instructions[mark.pc as usize].at);
        let (outer, own) = (caller.map(|it| &self.origins[it]), code.map(|(code, address)| self.piece(code, address)));
        let dispatch = self.dispatches.get(&mark.as_span()).map(|(width, arms)| {
            Rc::new(Dispatch { width: *width, arms: arms.iter().map(|arm| self.piece(*arm, None)).collect() })
        });
        let origin = match outer {
            _ if span != Span::NONE => Origin { span, caller, piece: own.or_else(|| outer?.piece.clone()), dispatch },
            Some(outer) if dispatch.is_some() => Origin { dispatch, ..outer.clone() },
            _ => return caller,
        };
        self.origins.all.push(origin);
        Some(OriginId::new(self.origins.all.len() - 1))
    }

    /// Gives the expressions of `program` their places in the source, in place of their marks.
    pub fn finish(mut self, program: &mut Program) -> Origins {
        for function in &mut program.functions {
            let found = Vec::from_iter(function.nodes.iter().map(|node| self.origin(node.span)));
            for (node, origin) in function.nodes.iter_mut().zip(&found) {
                node.span = origin.map_or(Span::NONE, |it| self.origins[it].span);
            }
            self.origins.of_nodes.push(found);
        }
        self.origins
    }
}
