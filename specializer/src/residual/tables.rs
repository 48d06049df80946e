//! Looks up costly functions of counters in tables: the sines of a loop whose bounds are known, but that is not unrolled.
//!
//! The counters are the parameters that the operands are computed from, and those that these are computed from in turn.
//! The program is run on them alone, with both arms of every other test. If that ends, it has met all their values.

use std::collections::BTreeMap;

use anchormix_language::primitive::{Meter, Primitive};
use anchormix_language::program::VariableId;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Atom, BlockId, End, Operation, Operator, Routine, Statement, roots};
use crate::constants::{Constants, is_object};

/// About how many statements a turn of a loop has.
const STEPS_PER_ENTRY: usize = 64;

/// By routine, the indices of some of its parameters, in order.
type Counters = BTreeMap<usize, Vec<usize>>;
/// A value for each combination of counters.
type Entries = BTreeMap<Vec<usize>, Value>;

/// Makes tables of at most `size` entries each. Tells whether it has made any.
pub fn program(routines: &mut [Routine], constants: &mut Constants, size: usize) -> bool {
    let mut wanted = Vec::new();
    for (index, routine) in routines.iter().enumerate() {
        let costly = statements(routine).filter(|it| is_costly(it.operation.operator) && it.targets.len() == 1);
        wanted.extend(costly.map(|it| (index, it.targets[0])));
    }
    if wanted.is_empty() {
        return false;
    }
    let mut search = Search::new(routines, constants, size.saturating_mul(STEPS_PER_ENTRY));
    let tabulate = |(routine, target)| {
        let (slice, counters) = (search.slice(routine, Atom::Variable(target))?, search.counters(routine, target)?);
        let entries = search.entries((routine, target), &slice.parameters, &counters)?;
        Some((routine, target, table(&Vec::from_iter(&entries), 0, &mut { size })?, slice))
    };
    let tables: Vec<_> = wanted.into_iter().filter_map(tabulate).collect();
    for (routine, target, table, slice) in &tables {
        look_up(&mut routines[*routine], *target, Atom::Constant(constants.intern(table)), slice);
    }
    !tables.is_empty()
}

fn is_costly(operator: Operator) -> bool {
    use Primitive::*;
    matches!(operator, Operator::Primitive(Sqrt | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan))
}

fn statements(routine: &Routine) -> impl Iterator<Item = &Statement> {
    routine.blocks.iter().flat_map(|block| &block.statements)
}

/// The primitive of `statement`, if its one result depends on nothing but its operands.
fn computation(statement: &Statement) -> Option<Primitive> {
    let Operator::Primitive(primitive) = statement.operation.operator else { return None };
    let row = primitive.definition();
    let is_pure = !primitive.has_effect() && !row.allocates && row.reads.is_empty();
    (is_pure && statement.targets.len() == 1).then_some(primitive)
}

/// What a value is computed from, within its routine.
struct Slice {
    parameters: Vec<usize>,
    variables: FxHashSet<VariableId>,
}

struct Search<'a> {
    routines: &'a [Routine],
    constants: &'a Constants,
    definitions: FxHashMap<(usize, VariableId), &'a Statement>,
    /// For each routine, its calls and the routines that they are in.
    calls: Vec<Vec<(usize, &'a Operation)>>,
    /// The routines that can be run in other ways too.
    open: FxHashSet<usize>,
    /// The steps that are left for all tables together. Most counters have no known bound.
    steps: usize,
}

impl<'a> Search<'a> {
    fn new(routines: &'a [Routine], constants: &'a Constants, steps: usize) -> Search<'a> {
        let (definitions, calls) = (FxHashMap::default(), vec![Vec::new(); routines.len()]);
        let mut search = Search { routines, constants, definitions, calls, open: roots(routines).collect(), steps };
        for (index, routine) in routines.iter().enumerate() {
            let computations = statements(routine).filter(|it| computation(it).is_some());
            search.definitions.extend(computations.map(|it| ((index, it.targets[0]), it)));
            for operation in routine.operations() {
                match operation.operator {
                    Operator::Call(callee) => search.calls[callee.index()].push((index, operation)),
                    other => search.open.extend(other.routine().map(|it| it.index())),
                }
            }
        }
        search
    }

    fn step(&mut self) -> Option<()> {
        self.steps.checked_sub(1).map(|left| self.steps = left)
    }

    fn slice(&mut self, routine: usize, atom: Atom) -> Option<Slice> {
        let (mut slice, mut pending) = (Slice { parameters: Vec::new(), variables: FxHashSet::default() }, vec![atom]);
        while let Some(atom) = pending.pop() {
            self.step()?;
            match atom {
                Atom::Variable(it) if !slice.variables.insert(it) => {}
                Atom::Variable(it) if it.index() < self.routines[routine].arity => slice.parameters.push(it.index()),
                Atom::Variable(it) => pending.extend(&self.definitions.get(&(routine, it))?.operation.operands),
                Atom::Constant(_) => {}
            }
        }
        Some(slice)
    }

    /// The counters of `target`. A routine that only passes constants for them is there with none.
    fn counters(&mut self, routine: usize, target: VariableId) -> Option<Counters> {
        let (mut counters, mut pending) = (Counters::new(), vec![(routine, Atom::Variable(target))]);
        while let Some((routine, atom)) = pending.pop() {
            let known = counters.entry(routine).or_default();
            for parameter in self.slice(routine, atom)?.parameters {
                let Err(at) = known.binary_search(&parameter) else { continue };
                (!self.open.contains(&routine)).then_some(())?;
                known.insert(at, parameter);
                pending.extend(self.calls[routine].iter().map(|(caller, call)| (*caller, call.operands[parameter])));
            }
        }
        Some(counters)
    }

    /// The value of `target` for each combination of `keys` that it is computed with.
    fn entries(&mut self, target: (usize, VariableId), keys: &[usize], counters: &Counters) -> Option<Entries> {
        let mut pending: Vec<_> = counters.iter().filter(|it| it.1.is_empty()).map(|it| (*it.0, Vec::new())).collect();
        let (mut seen, mut entries) = (FxHashSet::default(), Entries::new());
        while let Some((routine, arguments)) = pending.pop() {
            let given = counters[&routine].iter().zip(arguments);
            let mut values = given.map(|(index, value)| (VariableId::new(*index), Value::Fixnum(value))).collect();
            for (callee, call) in self.run(routine, &mut values)? {
                let Some(parameters) = counters.get(&callee).filter(|it| !it.is_empty()) else { continue };
                let arguments = parameters.iter().map(|it| integer(&self.value(call.operands[*it], &values)?));
                let next = (callee, arguments.collect::<Option<Vec<_>>>()?);
                pending.extend(seen.insert(next.clone()).then_some(next));
            }
            if let Some(value) = values.get(&target.1).filter(|_| routine == target.0) {
                let index = |key: &usize| usize::try_from(integer(&values[&VariableId::new(*key)])?).ok();
                entries.insert(keys.iter().map(index).collect::<Option<_>>()?, value.clone());
            }
        }
        (!keys.is_empty()).then_some(entries)
    }

    fn value(&self, atom: Atom, values: &FxHashMap<VariableId, Value>) -> Option<Value> {
        match atom {
            Atom::Constant(it) => Some(self.constants[it].clone()).filter(|value| !is_object(value)),
            Atom::Variable(it) => values.get(&it).cloned(),
        }
    }

    /// Adds to `values` what `routine` computes from them, and gives the calls that it may make. Nothing of that fails.
    fn run(
        &mut self,
        routine: usize,
        values: &mut FxHashMap<VariableId, Value>,
    ) -> Option<Vec<(usize, &'a Operation)>> {
        let (mut pending, mut calls): (Vec<BlockId>, _) = (vec![0], Vec::new());
        while let Some(block) = pending.pop().map(|it| &self.routines[routine].blocks[it]) {
            self.step()?;
            for statement in &block.statements {
                self.step()?;
                let operands = statement.operation.operands.iter().map(|it| self.value(*it, values));
                if let Some((primitive, operands)) = computation(statement).zip(operands.collect::<Option<Vec<_>>>()) {
                    values.insert(statement.targets[0], primitive.apply(&operands, &mut Meter::new(1000, 100)).ok()?);
                }
            }
            for operation in block.operations() {
                match operation.operator {
                    Operator::Nested(inner) => pending.push(inner as BlockId),
                    Operator::Call(callee) => calls.push((callee.index(), operation)),
                    _ => {}
                }
            }
            if let End::If(test, arms) = block.end {
                match self.value(test, values) {
                    Some(value) => pending.push(arms[usize::from(!value.is_true())]),
                    None => pending.extend(arms),
                }
            }
        }
        Some(calls)
    }
}

fn integer(value: &Value) -> Option<i64> {
    if let Value::Fixnum(n) = value { Some(*n) } else { None }
}

/// Nested vectors with `entries`, whose keys agree before `level`, if there is `room` for their elements.
fn table(entries: &[(&Vec<usize>, &Value)], level: usize, room: &mut usize) -> Option<Value> {
    let (last, value) = entries.last()?;
    let Some(greatest) = last.get(level) else { return Some((*value).clone()) };
    *room = room.checked_sub(greatest + 1)?;
    let mut elements = vec![false.into(); greatest + 1];
    for row in entries.chunk_by(|a, b| a.0[level] == b.0[level]) {
        elements[row[0].0[level]] = table(row, level + 1, room)?;
    }
    Some(Value::vector(elements))
}

fn look_up(routine: &mut Routine, target: VariableId, mut table: Atom, slice: &Slice) {
    let mut loads = Vec::new();
    for (level, &key) in slice.parameters.iter().enumerate() {
        let result = if level + 1 == slice.parameters.len() { target } else { routine.variable(None) };
        let load = Operation::primitive(Primitive::VectorRef, [table, Atom::Variable(VariableId::new(key))]);
        loads.push(Statement::safe(result, load));
        table = Atom::Variable(result);
    }
    for block in &mut routine.blocks {
        // The search has done these computations on all their operands.
        block
            .statements
            .iter_mut()
            .for_each(|it| it.is_safe |= it.targets.iter().any(|it| slice.variables.contains(it)));
        if let Some(at) = block.statements.iter().position(|it| it.targets.first() == Some(&target)) {
            block.statements.splice(at..=at, std::mem::take(&mut loads));
        }
    }
}
