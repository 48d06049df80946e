//! The code of one copy while it is made.
//!
//! A *region* is code with several ends: the whole body, a test that is not last in it, or the extent of a continuation.
//! Each end returns the same things: how it leaves, if ends differ in that, its value, and the fields that some end has
//! changed. A call is received just as a region is.

use std::collections::BTreeSet;

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Binder, Variable, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;

use super::blocks::{Atom, Block, Operation, Statement, Writer};
use super::shapes::Shape;

pub type Operand = Shape<Atom>;

/// Why the code that follows is not translated.
pub enum Stop {
    /// The block ends with this.
    Last(Operation, Span),
    /// The work is used up, or a continuation is kept.
    GiveUp,
}

pub type Step<T = Operand> = Result<T, Stop>;

/// One end of a region that is still open.
pub struct End {
    index: usize,
    pub exit: Option<usize>,
    pub value: Operand,
    state: Vec<Atom>,
}

/// What is put aside while an inner block is made.
pub struct Around {
    statements: Vec<(Statement, Span)>,
    state: Vec<Atom>,
    may_have_left: Option<(usize, Vec<Atom>)>,
}

#[derive(Default)]
pub struct Regions {
    pub variables: Vec<Variable>,
    /// What each virtual field holds here.
    pub state: Vec<Atom>,
    pub open_ends: Vec<End>,
    /// The last way out that the proofs know nothing of, with its state, if no steps have been taken since.
    pub may_have_left: Option<(usize, Vec<Atom>)>,
    statements: Vec<(Statement, Span)>,
    /// What each end returns.
    ends: Vec<Vec<Atom>>,
}

/// What an end returns to say how it leaves.
fn code(exit: Option<usize>) -> Atom {
    Atom::Constant(exit.map_or(false.into(), Value::from))
}

/// The fields of `before` that one of `ends` has changed.
pub fn changed(before: &[Atom], ends: &[End]) -> BTreeSet<usize> {
    (0..before.len()).filter(|field| ends.iter().any(|end| !end.state[*field].is(&before[*field]))).collect()
}

impl Regions {
    pub fn write(&self, block: &Block, parameters: &[VariableId]) -> Writer<'_> {
        let (kept, numbers, nodes) = (Vec::new(), vec![None; self.variables.len()], Vec::new());
        let mut writer = Writer { ends: &self.ends, variables: &self.variables, kept, numbers, nodes };
        parameters.iter().for_each(|it| _ = writer.number(*it));
        writer.block(block);
        writer
    }

    pub fn fresh(&mut self, named: Variable) -> VariableId {
        self.variables.push(named);
        VariableId::new(self.variables.len() - 1)
    }

    fn temporary(&mut self, span: Span) -> VariableId {
        self.fresh(Variable { name: Symbol::new("t"), span })
    }

    pub fn bind(&mut self, binder: Binder, operation: Operation, span: Span) {
        self.statements.push((Statement::Bind(binder, operation), span));
    }

    pub fn emit(&mut self, operation: Operation, span: Span) -> Atom {
        let variable = self.temporary(span);
        self.bind(Binder::One(variable), operation, span);
        Atom::Variable(variable)
    }

    pub fn unknown(&mut self) -> Atom {
        self.emit(Operation::primitive(Primitive::Unknown, Vec::new()), Span::NONE)
    }

    fn end(&mut self, exit: Option<usize>, value: Operand) -> usize {
        self.open_ends.push(End { index: self.ends.len(), exit, value, state: self.state.clone() });
        self.ends.push(Vec::new());
        self.ends.len() - 1
    }

    pub fn leave(&mut self, exit: Option<usize>, value: Operand, span: Span) -> Stop {
        Stop::Last(Operation::End(self.end(exit, value)), span)
    }

    fn leave_if(&mut self, test: Atom, exit: Option<usize>, value: Operand, span: Span) {
        let end = self.end(exit, value);
        self.statements.push((Statement::Leave(test, end), span));
    }

    /// Leaves by `exit` with an unknown atom, or does not. An earlier such place with the same state does for this one.
    pub fn may_leave(&mut self, exit: usize, span: Span) {
        let is_same = |state: &[Atom]| state.iter().zip(&self.state).all(|(then, now)| then.is(now));
        if !self.may_have_left.as_ref().is_some_and(|(earlier, state)| *earlier == exit && is_same(state)) {
            let (test, value) = (self.unknown(), self.unknown());
            self.leave_if(test, Some(exit), Shape::Plain(value), span);
            self.may_have_left = Some((exit, self.state.clone()));
        }
    }

    /// The same, if `subject` is no pair. The proofs can often tell that it is one.
    pub fn leave_unless_pair(&mut self, subject: Atom, exit: usize, span: Span) {
        let is_pair = self.emit(Operation::primitive(Primitive::IsPair, vec![subject]), span);
        let (test, value) = (self.emit(Operation::primitive(Primitive::Not, vec![is_pair]), span), self.unknown());
        self.leave_if(test, Some(exit), Shape::Plain(value), span);
    }

    pub fn open_block(&mut self) -> Around {
        let (state, may_have_left) = (self.state.clone(), self.may_have_left.clone());
        Around { statements: std::mem::take(&mut self.statements), state, may_have_left }
    }

    pub fn close_block(&mut self, around: Around, stop: Stop) -> Step<Block> {
        let Stop::Last(last, span) = stop else { return Err(Stop::GiveUp) };
        (self.state, self.may_have_left) = (around.state, around.may_have_left);
        Ok(Block { statements: std::mem::replace(&mut self.statements, around.statements), last: (last, span) })
    }

    /// Settles what `ends` return.
    pub fn close(&mut self, ends: Vec<End>, exits: &BTreeSet<Option<usize>>, fields: &BTreeSet<usize>) {
        for end in ends {
            let (code, value) = ((exits.len() > 1).then(|| code(end.exit)), end.value.plain().cloned());
            let fields = fields.iter().map(|it| end.state[*it].clone());
            self.ends[end.index] = code.into_iter().chain([value.unwrap_or(Atom::NOTHING)]).chain(fields).collect();
        }
    }

    /// Goes on after `operation`, which gives new values to `fields`. Each of `exits` has its number there and here.
    pub fn receive(
        &mut self,
        operation: Operation,
        exits: Vec<(Option<usize>, Option<usize>)>,
        fields: Vec<usize>,
        span: Span,
    ) -> Step {
        let Some((&(_, last), others)) = exits.split_first() else { return Err(Stop::Last(operation, span)) };
        let count = usize::from(!others.is_empty()) + 1 + fields.len();
        let variables: Vec<_> = (0..count).map(|_| self.temporary(span)).collect();
        self.bind(Binder::of(&variables), operation, span);
        self.may_have_left = None;
        let (own, new) = variables.split_at(count - fields.len());
        fields.into_iter().zip(new).for_each(|(field, variable)| self.state[field] = Atom::Variable(*variable));
        let (how, value) = (Atom::Variable(own[0]), Shape::Plain(Atom::Variable(own[own.len() - 1])));
        for (index, &(there, here)) in others.iter().enumerate() {
            // Of all codes, only that of a return is false.
            let test = match last.is_none() && index + 1 == others.len() {
                true => how.clone(),
                false => self.emit(Operation::primitive(Primitive::Eqv, vec![how.clone(), code(there)]), span),
            };
            self.leave_if(test, here, value.clone(), span);
        }
        if last.is_none() { Ok(value) } else { Err(self.leave(last, value, span)) }
    }
}
