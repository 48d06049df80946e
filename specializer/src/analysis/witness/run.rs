//! An evaluator that keeps all its calls, and can do a turn of a loop on a set of states.

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::primitive::{Meter, Primitive, Store};
use anchormix_language::program::{Binder, Expr, ExprId, FunctionId, Kind, Program};
use anchormix_language::value::{Items, Value};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::vague::{self, Vague};
use super::{Call, Witness};

/// A loop is looked for at this depth, and again at each fourfold of it.
const FIRST_DEPTH: usize = 32;
const MOST_DEPTH: usize = 2048;
/// It is looked for at so many calls in a row, since some are not on it.
const TRIES: usize = 12;
/// The most calls in one turn, and the most turns before the set of states stands still.
const MOST_PERIOD: usize = 16;
const MOST_WIDENINGS: usize = 6;
const LARGEST_VALUE: usize = 10_000;

enum Stop {
    /// The run has ended, or nothing more can be said of it.
    Lost,
    /// A turn is over, with these arguments for the next.
    Round(Vec<Vague>),
    Endless(Witness),
}

/// By its address, each assigned variable that a turn has changed, with what it holds. The run's own are left alone.
type Cells = IndexMap<usize, (Value, Vague)>;

struct Turn {
    calls: Vec<Call>,
    /// How deep the stack was at its start, and how many of its calls have been made.
    base: usize,
    made: usize,
    cells: Cells,
    new_cells: Vec<usize>,
    /// Whether it has asked if two objects are one.
    compares_objects: bool,
}

pub struct Runner<'a> {
    program: &'a Program,
    has_effects: bool,
    /// The addresses of the program's literals, which no run may change for the next.
    literals: FxHashSet<usize>,
    constants: FxHashMap<FunctionId, Vague>,
    meter: Meter,
    stack: Vec<(Call, Vec<Vague>)>,
    next_depth: usize,
    most_depth: usize,
    tries: usize,
    /// The loops that have been tried at this depth.
    tried: FxHashSet<Vec<Call>>,
    turn: Option<Turn>,
}

fn built(constructor: Constructor, parts: Vec<Vague>) -> Vague {
    let values: Option<Vec<_>> = parts.iter().map(|part| part.known().cloned()).collect();
    let known = values.and_then(|values| match constructor {
        Constructor::Closure(function) => Some(Value::Closure((function, Items(values)).into())),
        _ => constructor.build(values),
    });
    known.map_or_else(|| Vague::Built(constructor, parts.into()), Vague::Known)
}

fn list(items: Vec<Vague>) -> Vague {
    items.into_iter().rfold(Vague::Known(Value::Null), |rest, item| built(Constructor::Pair, vec![item, rest]))
}

fn several(value: &Vague) -> Option<Vec<Vague>> {
    let may_be = matches!(value, Vague::Known(Value::Values(_)) | Vague::Built(Constructor::Values, _));
    may_be.then(|| value.structure()).flatten().map(|it| it.1)
}

impl<'a> Runner<'a> {
    pub fn new(program: &'a Program) -> Runner<'a> {
        let has_effects = program.first_effect().is_some();
        let nodes = program.functions.iter().filter(|_| has_effects).flat_map(|it| &it.nodes);
        let constants = nodes.filter_map(|node| if let Expr::Constant(it) = &node.expr { Some(it) } else { None });
        let literals = constants.flat_map(Value::walk).filter_map(|it| it.address()).collect();
        let (constants, stack, meter) = (FxHashMap::default(), Vec::new(), Meter::new(0, 0));
        Runner {
            program,
            has_effects,
            literals,
            constants,
            meter,
            stack,
            next_depth: 0,
            most_depth: MOST_DEPTH,
            tries: 0,
            tried: FxHashSet::default(),
            turn: None,
        }
    }

    /// The loop that the run on `arguments` never leaves, if one is found, and how many `steps` are left.
    pub fn run(&mut self, arguments: Vec<Value>, steps: i64) -> (Option<Witness>, i64) {
        (self.meter, self.next_depth) = (Meter::new(steps, LARGEST_VALUE), FIRST_DEPTH);
        self.stack.clear();
        self.tries = 0;
        self.tried.clear();
        self.constants.retain(|_, _| !self.has_effects);
        let outcome = self.load().and_then(|()| {
            let entry = self.program.entry;
            self.call((entry, ExprId(0), entry), arguments.into_iter().map(Vague::Known).collect())
        });
        (if let Err(Stop::Endless(witness)) = outcome { Some(witness) } else { None }, self.meter.steps.max(0))
    }

    fn load(&mut self) -> Result<(), Stop> {
        self.spend(self.program.functions.len() / 64)?;
        let mut constants = self.program.iter().filter(|(_, function)| function.kind == Kind::Constant);
        constants.try_for_each(|(id, _)| self.constant((id, ExprId(0), id)).map(drop))
    }

    fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.meter.spend(steps).map_err(|_| Stop::Lost)
    }

    fn constant(&mut self, call: Call) -> Result<Vague, Stop> {
        if let Some(value) = self.constants.get(&call.2) {
            return Ok(value.clone());
        }
        let is_early = self.has_effects && !self.stack.is_empty();
        if is_early || self.turn.is_some() || self.stack.iter().any(|it| it.0.2 == call.2) {
            return Err(Stop::Lost);
        }
        let value = self.call(call, Vec::new())?;
        self.constants.insert(call.2, value.clone());
        Ok(value)
    }

    fn call(&mut self, call: Call, arguments: Vec<Vague>) -> Result<Vague, Stop> {
        let depth = self.stack.len();
        let turn = self.turn.as_mut().filter(|turn| depth == turn.base + turn.made && turn.calls[turn.made] == call);
        let is_on_loop = turn.is_some();
        if let Some(turn) = turn {
            turn.made += 1;
            if turn.made == turn.calls.len() {
                return Err(Stop::Round(arguments));
            }
        }
        self.stack.push((call, arguments.clone()));
        if self.turn.is_none() && depth >= self.next_depth {
            self.tries += 1;
            if self.tries.is_multiple_of(TRIES) {
                self.next_depth *= 4;
                self.tried.clear();
            }
            if let Some(witness) = (1..=MOST_PERIOD).find_map(|period| self.never_leaves(period)) {
                return Err(Stop::Endless(witness));
            }
        }
        if depth > self.most_depth + 2 * MOST_PERIOD {
            // Other inputs are then likely to lead to the same loop.
            self.most_depth = FIRST_DEPTH.max(self.most_depth / 2);
            return Err(Stop::Lost);
        }
        let result = self.enter(call.2, arguments)?;
        self.stack.pop();
        if is_on_loop { Err(Stop::Lost) } else { Ok(result) }
    }

    fn enter(&mut self, id: FunctionId, mut variables: Vec<Vague>) -> Result<Vague, Stop> {
        variables.resize(self.program[id].variables.len(), Vague::Any);
        self.spend(variables.len() / 8)?;
        self.evaluate(id, self.program[id].body(), &mut variables)
    }

    /// The witness, if the last so many calls will be made again for ever.
    fn never_leaves(&mut self, period: usize) -> Option<Witness> {
        let base = self.stack.len();
        let calls: Vec<_> = self.stack[base - period..].iter().map(|it| it.0).collect();
        let (function, mut state, mut cells) = (calls[0].0, self.stack[base - 1].1.clone(), Cells::new());
        (function == calls[period - 1].2 && self.tried.insert(calls.clone())).then_some(())?;
        for widenings in 0..MOST_WIDENINGS {
            self.turn = Some(Turn {
                calls: calls.clone(),
                base,
                made: 0,
                cells: cells.clone(),
                new_cells: Vec::new(),
                compares_objects: false,
            });
            let outcome = self.enter(function, state.clone());
            let turn = self.turn.take()?;
            self.stack.truncate(base);
            let Err(Stop::Round(arguments)) = outcome else { return None };
            let mut is_closed = true;
            let mut widen = |known: &mut Vague, next: &Vague| {
                is_closed &= known.covers(next, turn.compares_objects);
                *known = known.widened(next, turn.compares_objects, 0);
            };
            state.iter_mut().zip(&arguments).for_each(|(known, next)| widen(known, next));
            for (address, (cell, next)) in turn.cells.iter().filter(|it| !turn.new_cells.contains(it.0)) {
                let held = Vague::Known(cell.part(0)?);
                widen(&mut cells.entry(*address).or_insert((cell.clone(), held)).1, next);
            }
            if is_closed {
                let state = state.iter().map(Vague::in_words).collect();
                return Some(Witness { arguments: Vec::new(), calls, state, repeats: widenings == 0 });
            }
        }
        None
    }

    fn operands(&mut self, id: FunctionId, all: &[ExprId], variables: &mut [Vague]) -> Result<Vec<Vague>, Stop> {
        let one = |operand: &ExprId| {
            Some(self.evaluate(id, *operand, variables)?).filter(|it| several(it).is_none()).ok_or(Stop::Lost)
        };
        all.iter().map(one).collect()
    }

    fn evaluate(&mut self, id: FunctionId, at: ExprId, variables: &mut [Vague]) -> Result<Vague, Stop> {
        self.spend(1)?;
        let expr = &self.program[id][at];
        match expr {
            Expr::Constant(value) => Ok(Vague::Known(value.clone())),
            Expr::Variable(variable) => Ok(variables[variable.index()].clone()),
            Expr::If([test, then, otherwise]) => deep(|| {
                let passes = self.operands(id, &[*test], variables)?[0].is_true().ok_or(Stop::Lost)?;
                self.evaluate(id, if passes { *then } else { *otherwise }, variables)
            }),
            Expr::Let(binder, [bound, body]) => deep(|| {
                let value = self.evaluate(id, *bound, variables)?;
                let values = several(&value).unwrap_or(vec![value]);
                let values = if let Binder::All(_) = binder { vec![list(values)] } else { values };
                (values.len() == binder.variables().len()).then_some(()).ok_or(Stop::Lost)?;
                binder.variables().iter().zip(values).for_each(|(variable, value)| variables[variable.index()] = value);
                self.evaluate(id, *body, variables)
            }),
            _ => deep(|| {
                let operands = self.operands(id, expr.parts(), variables)?;
                self.complete((id, at), expr, operands)
            }),
        }
    }

    fn complete(
        &mut self,
        (id, at): (FunctionId, ExprId),
        expr: &Expr,
        mut operands: Vec<Vague>,
    ) -> Result<Vague, Stop> {
        if let Expr::Spread(..) | Expr::Apply { spread: true, .. } = expr {
            let further = operands.pop().as_ref().and_then(Vague::known).and_then(Value::elements).ok_or(Stop::Lost)?;
            self.spend(further.len())?;
            operands.extend(further.into_iter().map(Vague::Known));
        }
        match *expr {
            Expr::Primitive(primitive, _) | Expr::Spread(primitive, _) => {
                self.primitive(primitive, operands).ok_or(Stop::Lost)
            }
            Expr::Closure(function, _) => Ok(built(Constructor::Closure(function), operands)),
            Expr::Call(callee, _) if self.program[callee].kind == Kind::Constant => self.constant((id, at, callee)),
            Expr::Call(callee, _) => self.call((id, at, callee), operands),
            _ => {
                let Some((Constructor::Closure(callee), mut arguments)) = operands.remove(0).structure() else {
                    return Err(Stop::Lost);
                };
                let function = &self.program[callee];
                function.accepts(operands.len()).then_some(()).ok_or(Stop::Lost)?;
                arguments.append(&mut operands);
                let further = function.rest.then(|| list(arguments.split_off(function.arity - 1)));
                arguments.extend(further);
                self.call((id, at, callee), arguments)
            }
        }
    }

    fn primitive(&mut self, primitive: Primitive, operands: Vec<Vague>) -> Option<Vague> {
        use Primitive::*;
        let (row, nothing) = (primitive.definition(), Vague::Known(Value::Unspecified));
        let address = operands.first().and_then(Vague::known).and_then(Value::address);
        match (primitive, &operands[..], &mut self.turn) {
            (Display | Write, [_], _) | (WriteChar, [Vague::Known(Value::Character(_))], _) | (Newline, [], _) => {
                return Some(nothing);
            }
            _ if row.uses_port || row.controls => return None,
            // Systems do not agree on this.
            (Eq, [Vague::Known(a), Vague::Known(b)], _)
                if a.is_number() && a.eqv(b) && !matches!(a, Value::Fixnum(n) if i32::try_from(*n).is_ok()) =>
            {
                return None;
            }
            (Cell, [content], Some(turn)) => {
                let cell = Value::cell(Value::Unspecified);
                turn.new_cells.push(cell.address()?);
                turn.cells.insert(cell.address()?, (cell.clone(), content.clone()));
                return Some(Vague::Known(cell));
            }
            (CellSet, [Vague::Known(cell @ Value::Cell(_)), content], Some(turn)) => {
                turn.cells.insert(address?, (cell.clone(), content.clone()));
                return Some(nothing);
            }
            (CellRef, _, Some(turn)) if let Some((_, content)) = turn.cells.get(&address?) => {
                return Some(content.clone());
            }
            (.., turn) if !row.writes.is_empty() && (turn.is_some() || self.literals.contains(&address?)) => {
                return None;
            }
            (.., Some(turn)) => {
                let is_object = |it: &Vague| it.known().is_none_or(Value::is_compound);
                let are_objects = operands.iter().take(2).all(is_object);
                turn.compares_objects |=
                    are_objects && (primitive.compares_identities() || row.reads.intersects(Store::TABLES));
            }
            _ => {}
        }
        match operands.iter().map(|it| it.known().cloned()).collect::<Option<Vec<_>>>() {
            Some(values) => primitive.apply(&values, &mut self.meter).ok().map(Vague::Known),
            None => vague::apply(primitive, &operands),
        }
    }
}
