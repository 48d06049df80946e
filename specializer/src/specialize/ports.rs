//! Ports on strings, so that a scanner runs during specialization and known text is put together then.
//!
//! An input port is a stored object with a position and a text. An output port has the list of what was written, last
//! first. A closed port has `#f` for the first slot.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::Attempt;
use super::primitives::{Application, Outcome, count};
use super::state::{Contents, Slot};
use super::values::{Object, Symbolic};
use crate::two_level::{Allowance, Loss, port_operand};

const PROGRESS: Slot = 0;
const TEXT: Slot = 1;

/// What a primitive gives, and the first slot afterward.
type Effect = Option<(Value, Value)>;

impl Application<'_, '_> {
    /// Does the primitive, if it is one that opens a port on a string, or uses one.
    pub(super) fn on_port(&mut self, operands: &[Symbolic]) -> Attempt<Option<Outcome>> {
        use Primitive::*;
        let index = port_operand(self.primitive, operands.len());
        if index.is_none() && !matches!(self.primitive, OpenInputString | OpenOutputString) {
            return Ok(None);
        }
        let mut others = Vec::new();
        for (_, operand) in operands.iter().enumerate().filter(|it| Some(it.0) != index) {
            others.extend(self.emitter.contents(operand, &mut FxHashMap::default())?);
        }
        let port = index.map(|index| &operands[index]);
        let outcome = match (port, &others[..]) {
            _ if others.len() + port.iter().len() < operands.len() || port.is_some_and(Symbolic::is_dynamic) => {
                Outcome::Unknown(operands.into(), None)
            }
            (None, [text @ Value::String(_)]) => self.opened(0usize.into(), text.clone())?,
            (None, []) => self.opened(Value::Null, false.into())?,
            (Some(Symbolic::Object(port)), _) if port.constructor == Constructor::Port => {
                self.use_port(port, &others)?
            }
            _ => Outcome::Postponed(Allowance::Unknowable),
        };
        Ok(Some(outcome))
    }

    /// A test of which way a port goes, or what it carries.
    pub(super) fn test_port(&mut self, port: &Symbolic) -> Attempt<Outcome> {
        let is_input =
            self.emitter.field(port, TEXT as usize)?.is_some_and(|it| it.known().is_some_and(Value::is_true));
        self.truth(match self.primitive {
            Primitive::IsInputPort => is_input,
            Primitive::IsOutputPort => !is_input,
            other => other == Primitive::IsTextualPort,
        })
    }

    fn opened(&mut self, progress: Value, text: Value) -> Attempt<Outcome> {
        self.allocated(
            Constructor::Port,
            Contents::Listed(smallvec![Symbolic::Static(progress), Symbolic::Static(text)]),
        )
    }

    fn use_port(&mut self, port: &Rc<Object>, others: &[Value]) -> Attempt<Outcome> {
        let (progress, text) = (self.emitter.read(port, PROGRESS)?, self.emitter.read(port, TEXT)?);
        let effect = match (self.primitive, progress.known(), text.known()) {
            (Primitive::IsClosed, Some(progress), _) => Some(((!progress.is_true()).into(), progress.clone())),
            (Primitive::ClosePort, Some(_), _) => Some((Value::Unspecified, false.into())),
            (_, Some(&Value::Fixnum(position)), Some(Value::String(text))) => {
                self.input(&text.borrow(), position as usize, others)?
            }
            (_, Some(written @ (Value::Null | Value::Pair(_))), _) => self.output(written, others)?,
            _ => None,
        };
        let Some((value, after)) = effect.filter(|it| !(it.0.is_compound() && self.must_be_new())) else {
            self.emitter.lose(port, Loss::Exposed);
            return Ok(Outcome::Postponed(Allowance::Constant));
        };
        if !progress.known().is_some_and(|before| before.eqv(&after)) {
            self.emitter.write(port, PROGRESS, Symbolic::Static(after))?;
        }
        self.computed(value)
    }

    fn input(&mut self, text: &[char], position: usize, others: &[Value]) -> Attempt<Effect> {
        let rest = &text[position..];
        let (value, taken) = match (self.primitive, rest.first()) {
            (Primitive::IsCharReady, _) => (true.into(), 0),
            (Primitive::ReadChar | Primitive::PeekChar | Primitive::GetLine, None) => (Value::Eof, 0),
            (Primitive::ReadChar, Some(next)) => (Value::Character(*next), 1),
            (Primitive::PeekChar, Some(next)) => (Value::Character(*next), 0),
            (Primitive::GetLine, _) => {
                let length = rest.iter().position(|it| *it == '\n').unwrap_or(rest.len());
                (Value::string(rest[..length].iter().copied()), (length + 1).min(rest.len()))
            }
            (Primitive::GetString, next) => match count(&Symbolic::Static(others[0].clone())) {
                Some(1..) if next.is_none() => (Value::Eof, 0),
                Some(most) => (Value::string(rest.iter().copied().take(most)), most.min(rest.len())),
                None => return Ok(None),
            },
            // A directive would change how the port reads from then on.
            (Primitive::Read, _) if !rest.windows(2).any(|it| it == ['#', '!']) => {
                let opened =
                    self.budget.apply(Primitive::OpenInputString, &[Value::string(rest.iter().copied())], self.site);
                let Ok(port @ Value::Port(inner)) = &opened else { return Ok(None) };
                let Ok(datum) = self.budget.apply(Primitive::Read, std::slice::from_ref(port), self.site) else {
                    return Ok(None);
                };
                // Only the analysis of a literal knows what to do with a cycle.
                if rest.contains(&'#') && crate::two_level::is_circular(&datum) {
                    return Ok(None);
                }
                (datum, rest.len() - inner.characters_left())
            }
            _ => return Ok(None),
        };
        self.budget.spend(taken, self.site.0)?;
        Ok(Some((value, (position + taken).into())))
    }

    fn output(&mut self, written: &Value, others: &[Value]) -> Attempt<Effect> {
        let is_plain = |name: &str| {
            name.starts_with(char::is_alphabetic)
                && name.chars().all(|it| it.is_ascii_alphanumeric() || "-?!*<>=/+_".contains(it))
        };
        // Hosts differ in how they print all else.
        let piece = match (self.primitive, others) {
            (Primitive::Newline, _) => Value::string(['\n']),
            (Primitive::Display | Primitive::WriteChar, [Value::Character(it)]) => Value::string([*it]),
            (Primitive::Display, [text @ Value::String(_)]) => text.clone(),
            (Primitive::Display | Primitive::Write, [it @ (Value::Fixnum(_) | Value::Boolean(_))]) => {
                Value::string(it.to_string().chars())
            }
            (Primitive::Display | Primitive::Write, [Value::Symbol(name)]) if is_plain(name.as_str()) => {
                Value::string(name.as_str().chars())
            }
            (Primitive::Flush, _) => return Ok(Some((Value::Unspecified, written.clone()))),
            (Primitive::GetOutputString, _) => {
                let mut pieces: Vec<_> = written.pairs().map(|pair| pair.car()).collect();
                pieces.reverse();
                // Pieces may be empty, so the length of the text does not pay for the walk.
                self.budget.spend(pieces.len(), self.site.0)?;
                return Ok(self
                    .budget
                    .apply(Primitive::StringAppend, &pieces, self.site)
                    .ok()
                    .map(|text| (text, written.clone())));
            }
            _ => return Ok(None),
        };
        Ok(Some((Value::Unspecified, Value::cons(piece, written.clone()))))
    }
}
