//! Where each operation of a residual program comes from: its place in the source, the unfolded calls that led there,
//! and the piece of the static program that it is for.
//!
//! Until the program is finished, the span of an operation is a [`Mark`] in disguise. No pass looks into a span.

use anchormix_language::diagnostic::Span;
use anchormix_language::index_type;
use anchormix_language::program::{ExprId, FunctionId, Program};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::code::Code;
use super::frozen::Frozen;
use super::graph::{End, Graph};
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

    fn of(span: Span) -> Option<Mark> {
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
    /// If it is a dispatch, the number of its arms. Otherwise 0.
    pub width: usize,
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
    /// A span that is no place, for whoever only hands spans on. It ends at the origin's number plus one.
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
    widths: FxHashMap<Span, usize>,
    known: FxHashMap<Mark, Option<OriginId>>,
    origins: Origins,
}

/// The number of arms of each dispatch of the fixed point, by its mark.
pub(super) fn widths(graph: &Graph) -> FxHashMap<Span, usize> {
    let dispatches = graph.blocks.iter().filter(|block| matches!(block.end, End::Switch(..)));
    dispatches.map(|block| (block.dispatch, block.end.exits().len())).collect()
}

impl<'a> Tracer<'a> {
    pub fn new(
        code: &'a Code<'a>,
        unfoldings: Vec<Unfolding>,
        widths: FxHashMap<Span, usize>,
        frozen: &Frozen,
    ) -> Self {
        let (wholes, mut pieces) = (frozen.wholes(), FxHashMap::default());
        for (piece, _) in unfoldings.iter().filter_map(|it| it.code) {
            let whole = || wholes[wholes.partition_point(|it| *it <= piece) - 1];
            pieces.entry(piece).or_insert_with(|| [frozen[piece].clone(), frozen[whole()].clone()]);
        }
        Tracer { code, unfoldings, pieces, widths, known: FxHashMap::default(), origins: Origins::default() }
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
        let (outer, width) =
            (caller.map(|it| &self.origins[it]), self.widths.get(&mark.as_span()).copied().unwrap_or(0));
        let own = code.map(|(piece, address)| {
            let [code, whole] = self.pieces[&piece].clone();
            Piece { code, address, whole }
        });
        let origin = match outer {
            _ if span != Span::NONE => Origin { span, caller, piece: own.or_else(|| outer?.piece.clone()), width },
            Some(outer) if width > 0 => Origin { width, ..outer.clone() },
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
