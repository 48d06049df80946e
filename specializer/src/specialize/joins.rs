//! What follows a dynamic test is specialized once for each skeleton that the arms give, not once for each arm.
//!
//! Arms that give the same skeleton return its leaves from a nested block, with a number that says which skeleton it is
//! if there are several. A routine returns partly known results in the same way.

use std::rc::Rc;

use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Attempt;
use super::builder::Builder;
use super::emitter::Emitter;
use super::guards::Guards;
use super::patterns::Patterns;
use super::skeletons::{Manner, Skeletons};
use super::state::Way;
use super::tracker::Channel;
use super::values::{Birth, Exits, Object, Symbolic};
use crate::residual::{Atom, Atoms, BlockId, End, Operation, Operator, Receive, Statement, Targets};
use crate::shapes::{Shape, Shapes};
use crate::two_level::Point;

/// Mixed values are kept apart only while the code that follows is copied at most this often.
const MOST_COPIES: usize = 8;
/// The same for the arms of a dispatch that have only selected a part. To merge those would lose which object it is.
const MOST_COPIES_BEFORE_DISPATCH: usize = 16;

/// An expression with several ways out.
#[derive(Clone, Copy)]
pub struct Choice {
    /// The block in which it began.
    pub start: BlockId,
    /// The first of the blocks that were made for it.
    pub first_inside: BlockId,
    pub point: Point,
    /// How often earlier choices have had the current code copied.
    pub copies: usize,
}

/// Merges `exits` so that no two of those that `go_on` have the same skeleton.
pub fn join(
    choice: Choice,
    exits: Exits,
    goes_on: &dyn Fn(&Symbolic) -> bool,
    emitter: &mut Emitter,
    patterns: &mut Patterns,
    guards: &mut Guards,
) -> Attempt<Exits> {
    let Choice { start, mut point, .. } = choice;
    let only_selects = exits.iter().any(|(block, _)| emitter.code.is_bare_arm(*block));
    if only_selects && choice.copies <= MOST_COPIES_BEFORE_DISPATCH && !emitter.program.is_opaque(point) {
        return Ok(exits);
    }
    let mut values: Vec<_> = exits.iter().map(|(_, value)| value.clone()).collect();
    let merge = emitter.program.state.map(|_| emitter.merge(start, &exits));
    let needs_tuples = merge.as_ref().is_some_and(|it| !it.is_empty() || values.iter().any(Symbolic::is_jump));
    if let Some((merge, state)) = merge.as_ref().zip(emitter.program.state).filter(|_| needs_tuples) {
        emitter.note_differences(&exits.iter().filter(|it| goes_on(&it.1)).cloned().collect(), merge);
        for ((block, _), value) in exits.iter().zip(&mut values) {
            emitter.code.block = *block;
            *value = emitter.join_tuple(value, point, merge);
        }
        point = state.whole;
    }
    let Emitter { skeletons, code, .. } = emitter;
    let split = |skeletons: &mut Skeletons, index: usize, patterns: Option<&[Shape]>| {
        let sight = merge.as_ref().map(|merge| merge.sight(code.store_of(exits[index].0)));
        skeletons.split(
            &values[index..=index],
            &[point],
            Manner { patterns, sight, is_a_look: merge.is_some(), ..Manner::default() },
        )
    };
    let mut splits: Vec<_> = (0..exits.len()).map(|index| split(skeletons, index, None)).collect();
    if splits.iter().any(|split| split.shapes != splits[0].shapes) {
        let trees: Vec<_> = splits.iter().map(|split| skeletons.unshared(&split.shapes)[0]).collect();
        let coarse = patterns.coarsen(&trees, point, MOST_COPIES / choice.copies, skeletons);
        for index in (0..exits.len()).filter(|index| coarse[*index] != trees[*index]) {
            splits[index] = split(skeletons, index, Some(&coarse[index..=index]));
        }
    }
    let distinct = |is_wanted: &dyn Fn(&Symbolic) -> bool| {
        let wanted = splits.iter().zip(&exits).filter(|(_, exit)| is_wanted(&exit.1));
        wanted.map(|(split, _)| split.shapes[0]).collect::<IndexSet<_, FxBuildHasher>>().into_iter().collect::<Vec<_>>()
    };
    let (shapes, going_on) = (distinct(&|_| true), distinct(goes_on));
    guards.allow_choices(&going_on, point, code.version, skeletons)?;
    if going_on.len() == exits.iter().filter(|exit| goes_on(&exit.1)).count() {
        return Ok(exits);
    }
    splits.iter().for_each(|split| skeletons.confirm(split));
    let implications = emitter.implied_by_choice(start, &exits);
    let now = emitter.now();
    splits.iter().for_each(|split| emitter.state.timeline.leave(&split.stored, Way::Shape(split.shapes[0]), now));
    let mut returns = Vec::new();
    for ((block, _), split) in exits.iter().zip(&splits) {
        emitter.code.block = *block;
        returns.push((*block, split.shapes[0], emitter.lift_all(&split.leaves)?));
    }
    // Leaves that no arm changes need not pass through the test.
    let is_unchanged = |(index, atom): (usize, &Atom)| {
        (emitter.code.is_outside(*atom, start) && returns.iter().all(|it| it.2[index] == *atom)).then_some(*atom)
    };
    let unchanged: Vec<_> = returns[0].2.iter().enumerate().filter(|_| shapes.len() == 1).map(is_unchanged).collect();
    let channel = Channel::Join(emitter.code.version, emitter.code.next_block());
    for (block, shape, leaves) in returns {
        let changed =
            leaves.into_iter().enumerate().filter(|(index, _)| unchanged.get(*index).is_none_or(Option::is_none));
        emitter.code.block = block;
        send(shape, changed.map(|(_, atom)| atom).collect(), channel, emitter);
    }
    let operation = emitter.code.reopen(start, choice.first_inside);
    let older: Vec<_> = merge.iter().flat_map(|merge| merge.older.take().into_values()).collect();
    let mut exits = receive(operation, &shapes, &unchanged, (channel, &older), emitter);
    merge.iter().for_each(|merge| emitter.unpack_join(&mut exits, merge));
    if let [(_, Symbolic::Dynamic(outcome))] = exits[..] {
        emitter.imply(outcome, implications);
    }
    Ok(exits)
}

fn number_of(shape: Shape, emitter: &mut Emitter) -> Atom {
    let number = emitter.result_shapes.insert_full(shape).0;
    emitter.constant(&Value::from(number))
}

/// Ends the current block by returning the number of a skeleton and its leaves. A lone leaf needs no number.
pub fn send(shape: Shape, leaves: Atoms, channel: Channel, emitter: &mut Emitter) {
    emitter.send(&leaves, channel, shape);
    let number = (shape != Shapes::LEAF).then(|| number_of(shape, emitter));
    emitter.code.end(End::Return(number.into_iter().chain(leaves).collect()));
}

/// Emits `operation`, which returns one of `shapes` in parts, and a test of which it is. The leaves that are
/// `unchanged` are not returned.
pub fn receive(
    operation: Operation,
    shapes: &[Shape],
    unchanged: &[Option<Atom>],
    (channel, locals): (Channel, &[Rc<Object>]),
    emitter: &mut Emitter,
) -> Exits {
    let (has_number, start) = (shapes != [Shapes::LEAF], emitter.code.block);
    let mut targets: Targets = has_number.then(|| emitter.code.variable(Some("choice".into()))).into_iter().collect();
    let (number, place) =
        (targets.first().copied().map(Atom::Variable), emitter.code.routine.blocks[start].statements.len());
    emitter.code.receive(Targets::new(), Receive::Results, operation);
    let mut exits = Exits::new();
    for (index, &shape) in shapes.iter().enumerate() {
        let own = has_number.then(|| number_of(shape, emitter));
        let otherwise = number.zip(own).filter(|_| index + 1 < shapes.len()).map(|(number, own)| {
            let test = emitter.code.compute_safely(Operation::primitive(Primitive::Eqv, [number, own]));
            let [then, otherwise] = emitter.code.branch(Atom::Variable(test));
            emitter.code.block = then;
            otherwise
        });
        // The skeletons share the targets. Each tracked one takes copies, so that its leaves have cells of their own.
        let (mut unchanged, mut copies, is_tracked) =
            (unchanged.iter().copied(), Vec::new(), emitter.tracker.is_some());
        let leaf = |code: &mut Builder, name| {
            unchanged.next().flatten().unwrap_or_else(|| {
                let position = copies.len() + usize::from(has_number);
                targets.extend((position == targets.len()).then(|| code.variable_in(start, name)));
                copies.push((if is_tracked { code.variable(name) } else { targets[position] }, targets[position]));
                Atom::Variable(copies[copies.len() - 1].0)
            })
        };
        let value = emitter.rebuild(&[shape], &[], (Birth::Unknown, locals, Way::Shape(shape)), leaf).remove(0);
        for (index, (copy, target)) in copies.into_iter().enumerate().filter(|_| is_tracked) {
            let operator = if has_number { Operator::Leaf } else { Operator::Copy };
            emitter
                .code
                .add(Statement::safe(copy, Operation::new(operator, [Atom::Variable(target)].into_iter().chain(own))));
            emitter.take(copy, channel, shape, index);
        }
        exits.push((emitter.code.block, value));
        emitter.code.block = otherwise.unwrap_or(emitter.code.block);
    }
    emitter.code.emitted += targets.len().saturating_sub(1);
    emitter.code.routine.blocks[start].statements[place].targets = targets;
    exits
}
