//! Follows what run-time code reads from the static program, and notes the tests and calls that it decides.
//!
//! Only reports look at the outcome. No code depends on it.

use std::collections::BTreeSet;

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::value::Value;

use super::Solver;
use super::context::{ContextId, Part};
use super::frames::{Activation, ActivationId, Place, Regime};
use super::walk::Walk;
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::frozen::Maker;
use crate::specialize::graph::{Choice, Subject};
use crate::specialize::lattice::Set;
use crate::specialize::origins::{Mark, Unfolding};

/// The types of keywords and opcodes.
const LEAVES: [Type; 4] = [Type::Symbol, Type::String, Type::Character, Type::Number];

/// `value`, marked if run-time code gets it out of a part of the static program that is among the `sources`.
pub fn read_from<'s>(walk: &Walk, value: Set, sources: impl IntoIterator<Item = &'s Set>) -> Set {
    // An object needs no mark to tell where it is from. The fields of a closure are how it finds its next piece of code.
    let is_leaf = LEAVES.iter().any(|kind| value.may_be(*kind));
    let is_program = |source: &Set| {
        source.is_syntax()
            || (is_leaf || source.is_all(Type::Procedure))
                && source.frozen_objects().any(|it| walk.solver.heap.is_program(it))
    };
    let is_syntax = walk.activation().regime != Regime::Spare && sources.into_iter().any(is_program);
    value.marked_as_syntax(is_syntax)
}

/// The same for a function of the `operands`.
pub fn derived_from(walk: &Walk, value: Set, operands: &[Atom]) -> Set {
    let sets: Vec<_> = operands.iter().map(|it| walk.state.store.narrowed_or(&walk.solver.heap, *it)).collect();
    read_from(walk, value, &sets)
}

/// Notes that the run `maker` has built its objects from those that it was `given`. A program may be a literal too.
pub fn note_run(walk: &mut Walk, maker: Maker, given: &[Constant]) {
    let heap = &mut walk.solver.heap;
    let is_source = |it: &Constant| heap.is_program(*it) || heap.frozen.item(*it).kind == Type::String;
    if walk.code.program.is_script || given.iter().any(is_source) {
        heap.makers.add_derived(maker);
    }
}

/// Notes that `subject` is compared with `keyword` at run time.
pub fn note_test(walk: &mut Walk, test: Primitive, subject: &Set, keyword: Constant) {
    use Primitive::*;
    let (usage, item) = (walk.usage(), walk.solver.heap.frozen.item(keyword));
    let is_equality = matches!(test, Eq | Eqv | Equal | Memq | Memv | Member | NumberEqual | CharEqual | StringEqual);
    let may_pass = subject.lists(item) || subject.has_any(item.kind) || item.kind == Type::String;
    let subject = match item.kind {
        _ if !is_equality || !usage.has_keyword || !may_pass => return,
        _ if subject.is_syntax() => Subject::Program,
        // Any other number is what programs compute with.
        Type::Number => return,
        Type::Symbol | Type::String if usage.has_input && subject.has_any(item.kind) => Subject::Unknown,
        _ => Subject::Other,
    };
    note(walk, subject, Some(keyword));
}

/// The same for an operation that the user has left for run time, and that is thus never taken for a test.
pub fn note_kept(walk: &mut Walk, test: Primitive, operands: &[Atom]) {
    let (&[subject, Atom::Constant(other)] | &[Atom::Constant(other), subject]) = operands else { return };
    let (subject, other) = (walk.set_of(subject), walk.solver.heap.frozen[other].clone());
    let is_search = matches!(test, Primitive::Memq | Primitive::Memv | Primitive::Member);
    for keyword in if is_search { other.elements().unwrap_or_default() } else { vec![other] } {
        let keyword = walk.solver.constant(keyword);
        note_test(walk, test, &subject, keyword);
    }
}

/// Notes that one of several `procedures` is called at run time.
pub fn note_call(walk: &mut Walk, procedures: &Set) {
    if procedures.is_syntax() && procedures.only().is_none() {
        note(walk, Subject::Program, None);
    }
}

fn note(walk: &mut Walk, subject: Subject, keyword: Option<Constant>) {
    // No run is seen to get to a spare copy.
    if !walk.state.is_once && walk.activation().regime != Regime::Spare && !walk.code.is_prelude(walk.function()) {
        walk.block.choices.push(Choice { mark: walk.mark().as_span(), keyword, subject });
    }
}

/// The known code and addresses that the operation with this `mark` works for.
pub fn errand(solver: &Solver, mark: Span) -> BTreeSet<Constant> {
    let owner = Mark::of(mark).and_then(|it| solver.frames[ActivationId(it.activation)].owner);
    let parts = owner.into_iter().flat_map(|it| &solver.contexts[it].parts);
    parts.filter_map(|part| part.1.constant()).collect()
}

/// What is to be kept of each activation, for telling where residual code comes from.
pub fn unfoldings(solver: &Solver) -> Vec<Unfolding> {
    let code_in = |context: ContextId| {
        let parts = || solver.contexts[context].parts.iter().map(|part| part.1);
        let is_program = |it: &Constant| solver.heap.is_program(*it);
        let direct = parts().filter(|part| matches!(part, Part::Code(_)));
        let code = direct.chain(parts()).filter_map(Part::code).find(is_program)?;
        let address = |part| match part {
            Part::Atom(it) | Part::Place(it) if let Value::Fixnum(n) = solver.heap.frozen[it] => n.try_into().ok(),
            _ => None,
        };
        let is_machine = solver.task.code[solver.contexts[context].function].is_iterative;
        let has_addresses = is_machine && matches!(solver.heap.frozen[code], Value::Vector(_));
        Some((code, parts().find_map(address).filter(|_| has_addresses)))
    };
    let unfolding = |(activation, call): (&Activation, Option<Place>)| Unfolding {
        function: activation.function,
        // The entry is called from an activation that stands for its caller.
        call: call.filter(|it| it.activation != solver.routines.activation(solver.routines.entry())).map(Place::mark),
        code: activation.context.and_then(code_in).or_else(|| activation.owner.and_then(code_in)),
    };
    solver.frames.with_calls().map(unfolding).collect()
}
