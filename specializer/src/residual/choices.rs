//! Removes the numbers by which blocks say which skeleton they return.
//!
//! If only one statement receives such a number, the code for each number becomes a routine, and a return of the number
//! a call of that. Otherwise, if there are just two numbers, they become `#t` and `#f`.

use anchormix_language::deep;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{FunctionId, VariableId};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::align::Classes;
use super::{Atom, Atoms, Block, BlockId, End, Operation, Operator, Receive, Role, Routine, Statement};
use crate::shapes::Shapes;

/// Each round takes one receiver out of each routine.
const MOST_ROUNDS: usize = 16;
/// The most parameters that may be added, over all routines that return to one statement.
const MOST_ADDED: usize = 400;

/// A block of a routine.
type Place = (usize, BlockId);

/// The blocks that return to the same statements.
#[derive(Default)]
struct Class {
    /// Each with the index of the statement.
    receivers: Vec<(Place, usize)>,
    returns: Vec<Place>,
    routines: Vec<usize>,
    /// The blocks that end by calling one of its routines.
    tail_calls: Vec<Place>,
    /// Whether one of its routines is also called where nothing receives its results.
    has_strays: bool,
}

fn classes(routines: &[Routine]) -> Vec<Class> {
    let (numbers, mut classes) = (Classes::new(routines), IndexMap::<usize, Class, FxBuildHasher>::default());
    for (index, routine) in routines.iter().enumerate() {
        let source = |operation| numbers.source(index, operation).and_then(|block| numbers.of(block));
        for (id, block) in routine.blocks.iter().enumerate() {
            for (at, statement) in block.statements.iter().enumerate() {
                source(&statement.operation)
                    .into_iter()
                    .for_each(|it| classes.entry(it).or_default().receivers.push(((index, id), at)));
            }
            if let End::Fail(operation) = &block.end {
                source(operation).into_iter().for_each(|it| classes.entry(it).or_default().has_strays = true);
            }
            let Some(class) = numbers.of(numbers.block(index, id)).map(|it| classes.entry(it).or_default()) else {
                continue;
            };
            class.routines.extend((id == 0).then_some(index));
            match &block.end {
                End::Return(_) => class.returns.push((index, id)),
                End::Tail(Operation { operator: Operator::Call(_), .. }) => class.tail_calls.push((index, id)),
                _ => {}
            }
        }
    }
    let is_a_choice = |class: &Class| {
        let is_numbered = |&(index, id): &Place| matches!(number(&routines[index].blocks[id]), Some(Atom::Constant(_)));
        !class.returns.is_empty() && class.returns.iter().all(is_numbered)
    };
    classes.into_values().filter(is_a_choice).collect()
}

fn number(block: &Block) -> Option<Atom> {
    if let End::Return(atoms) = &block.end { atoms.first().copied() } else { None }
}

/// The constant that `statement` compares `variable` with.
fn compared(statement: &Statement, variable: VariableId) -> Option<Atom> {
    match (statement.operation.operator, &statement.operation.operands[..], statement.receive) {
        (
            Operator::Primitive(Primitive::Eqv),
            &[Atom::Variable(it), constant @ Atom::Constant(_)],
            Receive::Results,
        ) if it == variable => Some(constant),
        _ => None,
    }
}

/// Tells whether anything has changed.
pub fn program(routines: &mut Vec<Routine>, shapes: &Shapes) -> bool {
    let mut has_changed = false;
    for _ in 0..MOST_ROUNDS {
        let mut touched = FxHashSet::default();
        for class in classes(routines).iter().filter(|class| !class.has_strays) {
            let [((owner, _), _)] = class.receivers[..] else { continue };
            let involved = || class.routines.iter().copied().chain([owner]);
            if !class.routines.contains(&owner)
                && !involved().any(|it| touched.contains(&it))
                && thread(routines, class, shapes).is_some()
            {
                touched.extend(involved());
            }
        }
        if touched.is_empty() {
            break;
        }
        has_changed = true;
    }
    use_booleans(routines, shapes) || has_changed
}

/// Only for these do different constants mean different values.
fn is_fixnum(atom: Atom, shapes: &Shapes) -> bool {
    matches!(atom, Atom::Constant(shape) if matches!(shapes.value(shape), Some(anchormix_language::value::Value::Fixnum(_))))
}

/// Makes each return of `class` a call of what its receiver does next.
fn thread(routines: &mut Vec<Routine>, class: &Class, shapes: &Shapes) -> Option<()> {
    let ((owner, id), at) = class.receivers[0];
    let routine = &routines[owner];
    let receiver = routine.blocks[id].statements[at].clone();
    let (mut arms, mut rest) = (FxHashMap::default(), (id, at + 1));
    while let ([test], End::If(outcome, [then, otherwise])) =
        (&routine.blocks[rest.0].statements[rest.1..], &routine.blocks[rest.0].end)
        && let Some(constant) = compared(test, *receiver.targets.first()?).filter(|it| is_fixnum(*it, shapes))
        && *outcome == Atom::Variable(test.targets[0])
    {
        arms.entry(constant).or_insert(*then);
        rest = (*otherwise, 0);
    }
    (!arms.is_empty()).then_some(())?;
    let arm_of = |&(index, id): &Place| {
        number(&routines[index].blocks[id]).and_then(|it| arms.get(&it).copied()).unwrap_or(rest.0)
    };
    let chosen: Vec<_> = class.returns.iter().map(arm_of).collect();
    let mut extracted = IndexMap::<_, _, FxBuildHasher>::default();
    chosen.iter().for_each(|arm| _ = extracted.entry(*arm).or_insert_with(|| extract(routine, *arm)));
    let free = extracted.values().flat_map(|(_, free)| free).filter(|it| !receiver.targets.contains(it));
    let outer: IndexSet<VariableId, FxBuildHasher> = free.copied().collect();
    // An arm may use the outcome of a test, which is not made any more.
    let bound_later = |block: &Block| {
        block.statements.iter().any(|it| compared(it, receiver.targets[0]).is_some() && outer.contains(&it.targets[0]))
    };
    (outer.len() * class.routines.len() <= MOST_ADDED && !routine.blocks.iter().any(bound_later)).then_some(())?;

    let names: Vec<_> = outer.iter().map(|variable| routine.names[variable.index()]).collect();
    class.routines.iter().for_each(|index| add_parameters(&mut routines[*index], &names));
    let passed = |routines: &[Routine], index: usize, nth: usize| {
        Atom::Variable(if index == owner {
            outer[nth]
        } else {
            VariableId::new(routines[index].arity - outer.len() + nth)
        })
    };
    for &(index, id) in &class.tail_calls {
        let more: Atoms = (0..outer.len()).map(|nth| passed(routines, index, nth)).collect();
        routines[index].blocks[id].operations_mut().last()?.operands.extend(more);
    }
    for (&(index, id), arm) in class.returns.iter().zip(chosen) {
        let (End::Return(atoms), (place, _, (_, free))) = (&routines[index].blocks[id].end, extracted.get_full(&arm)?)
        else {
            continue;
        };
        let argument = |variable| match outer.get_index_of(variable) {
            Some(nth) => Some(passed(routines, index, nth)),
            None => Some(atoms[receiver.targets.iter().position(|target| target == variable)?]),
        };
        let call =
            Operation::new(Operator::Call(FunctionId::new(routines.len() + place)), free.iter().filter_map(argument));
        routines[index].blocks[id].end = End::Tail(call);
    }
    let mut source = receiver.operation;
    if let Operator::Call(_) = source.operator {
        source.operands.extend(outer.iter().copied().map(Atom::Variable));
    }
    routines[owner].blocks[id].statements.truncate(at);
    routines[owner].blocks[id].end = End::Tail(source);
    routines[owner] = compact(&routines[owner]);
    routines.extend(extracted.into_values().map(|(routine, _)| routine));
    Some(())
}

fn add_parameters(routine: &mut Routine, names: &[Option<anchormix_language::symbol::Symbol>]) {
    let first = routine.arity;
    let shift = |variable: &mut VariableId| {
        *variable = VariableId::new(variable.index() + if variable.index() < first { 0 } else { names.len() })
    };
    routine.blocks.iter_mut().for_each(|block| block.rename(shift));
    routine.names.splice(first..first, names.iter().copied());
    routine.arity += names.len();
}

/// The blocks from `root` down, parents first and with their new numbers.
fn subtree(routine: &Routine, root: BlockId, out: &mut Vec<Block>) -> BlockId {
    let (place, mut block) = (out.len(), routine.blocks[root].clone());
    out.push(Block::default());
    deep(|| {
        for operation in block.operations_mut() {
            if let Operator::Nested(inner) = &mut operation.operator {
                *inner = subtree(routine, *inner as BlockId, out) as u32;
            }
        }
        if let End::If(_, arms) = &mut block.end {
            *arms = arms.map(|arm| subtree(routine, arm, out));
        }
    });
    out[place] = block;
    place
}

/// `routine` without the blocks that cannot be reached.
fn compact(routine: &Routine) -> Routine {
    let mut blocks = Vec::new();
    subtree(routine, 0, &mut blocks);
    Routine { names: routine.names.clone(), blocks, ..*routine }
}

/// The block `root` as a routine, and the variables that it takes.
fn extract(routine: &Routine, root: BlockId) -> (Routine, Vec<VariableId>) {
    let mut blocks = Vec::new();
    subtree(routine, root, &mut blocks);
    let bound: IndexSet<_, FxBuildHasher> =
        blocks.iter().flat_map(|it| &it.statements).flat_map(|it| it.targets.iter().copied()).collect();
    let used = blocks
        .iter()
        .flat_map(Block::atoms)
        .filter_map(|atom| if let Atom::Variable(variable) = atom { Some(variable) } else { None });
    let mut variables: IndexSet<_, FxBuildHasher> = used.filter(|variable| !bound.contains(variable)).collect();
    variables.sort_unstable();
    let free: Vec<_> = variables.iter().copied().collect();
    variables.extend(bound);
    let renumber = |variable: &mut VariableId| {
        *variable = VariableId::new(variables.get_index_of(variable).expect("it is free or bound"))
    };
    blocks.iter_mut().for_each(|block| block.rename(renumber));
    let names = variables.iter().map(|variable| routine.names[variable.index()]).collect();
    (
        Routine {
            role: Role::Function,
            name: "continue".into(),
            arity: free.len(),
            own: 0,
            rest: false,
            names,
            blocks,
            ..*routine
        },
        free,
    )
}

/// Has the classes with two numbers, which are only ever compared, return booleans.
fn use_booleans(routines: &mut [Routine], shapes: &Shapes) -> bool {
    // For each variable, where it is compared with a constant, and how many uses it has in all.
    let mut tests = FxHashMap::<(usize, VariableId), Vec<(BlockId, usize)>>::default();
    let mut uses = FxHashMap::<(usize, VariableId), usize>::default();
    let classes = classes(routines);
    let owners: FxHashSet<_> =
        classes.iter().flat_map(|class| &class.receivers).map(|((owner, _), _)| *owner).collect();
    for (index, id, block) in owners
        .iter()
        .flat_map(|&index| routines[index].blocks.iter().enumerate().map(move |(id, block)| (index, id, block)))
    {
        for atom in block.atoms() {
            let Atom::Variable(variable) = atom else { continue };
            *uses.entry((index, variable)).or_default() += 1;
        }
        for (at, statement) in block.statements.iter().enumerate() {
            let Some(&Atom::Variable(variable)) = statement.operation.operands.first() else { continue };
            tests.entry((index, variable)).or_default().extend(compared(statement, variable).map(|_| (id, at)));
        }
    }
    let mut has_changed = false;
    for class in &classes {
        let numbers: IndexSet<_, FxBuildHasher> =
            class.returns.iter().filter_map(|&(index, id)| number(&routines[index].blocks[id])).collect();
        let choice =
            |&((index, id), at): &(Place, usize)| (index, routines[index].blocks[id].statements[at].targets[0]);
        let choices: Vec<_> = class.receivers.iter().map(choice).collect();
        let is_only_tested = |choice| tests.get(choice).map_or(0, Vec::len) == uses.get(choice).copied().unwrap_or(0);
        if numbers.len() != 2 || !numbers.iter().all(|it| is_fixnum(*it, shapes)) || !choices.iter().all(is_only_tested)
        {
            continue;
        }
        has_changed = true;
        for &(index, id) in &class.returns {
            if let End::Return(atoms) = &mut routines[index].blocks[id].end {
                atoms[0] = Atom::Constant(if atoms[0] == numbers[0] { Shapes::TRUE } else { Shapes::FALSE });
            }
        }
        for (choice, &(id, at)) in
            choices.iter().flat_map(|choice| tests.get(choice).into_iter().flatten().map(move |test| (choice, test)))
        {
            let test = &mut routines[choice.0].blocks[id].statements[at].operation;
            *test = match numbers.get_index_of(&test.operands[1]) {
                Some(0) => Operation::new(Operator::Copy, [test.operands[0]]),
                Some(_) => Operation::primitive(Primitive::Not, [test.operands[0]]),
                None => Operation::new(Operator::Copy, [Atom::Constant(Shapes::FALSE)]),
            };
        }
    }
    has_changed
}
