//! Runs the forms of the top level that have state, so that the entry starts from a known store.
//!
//! ```text
//! (define-variable! 'x 1 globals) (display "ready")      the first changes the store, and only the second is left
//! ```
//!
//! What such a form prints is known too, so it is printed again when the residual program is loaded. A form that needs
//! any other code is left for then as a whole.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::Attempt;
use super::attempt::Specializer;
use super::builder::Builder;
use super::emitter::Emitter;
use super::evaluate::{Context, Step};
use super::state::Scope;
use super::values::{Object, Symbolic, Symbolics, Version};
use crate::residual::{Atom, Atoms, Operation, Statement};
use crate::two_level::{Loss, Retreat};

/// Whether `primitive` only prints, or finds a port to print on.
fn prints(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(primitive, Display | Write | WriteChar | Newline | Flush | CurrentOutput | CurrentError)
}

fn is_printing(statement: &Statement) -> bool {
    statement.operation.operator.primitive().is_some_and(prints)
}

impl Specializer<'_> {
    /// Computes the top-level constants that have state. One that needs run-time code is left for then.
    pub(super) fn load(&mut self) -> Attempt<()> {
        let (program, mut makers) = (self.program, Vec::new());
        self.emitter.code = Builder::new((program.code.entry, &program.code[program.code.entry]), 0, Version::MAX);
        (self.emitter.code.scope, self.emitter.runs_once) = (Scope { publishes: true, ..Scope::default() }, true);
        for &constant in &program.loaded {
            let (checkpoint, result) = (self.emitter.code.checkpoint(), program.function(constant).result);
            makers.push((self.emitter.objects_made, constant));
            (self.emitter.state.loading, self.emitter.state.here) = (Some(constant), result);
            if !self.load_constant(constant)? {
                self.emitter.code.roll_back(&checkpoint);
                self.emitter.retreat(Retreat::Values(vec![result]), Loss::Loaded);
            }
        }
        let maker = |object: &Object| {
            let made = object.making.get().map_or(0, |it| it.0);
            makers[makers.partition_point(|it| it.0 <= made).saturating_sub(1)].1
        };
        let origin = |id: FunctionId| program.function(id).origin;
        let is_after_unknown = |id| program.globals.first().is_some_and(|first| origin(*first) < origin(id));
        let values: Vec<_> = self.loaded.values().cloned().collect();
        let seen = self.emitter.publish_top_level(&values, &maker, &is_after_unknown);
        self.loaded.values_mut().zip(seen).for_each(|(value, seen)| *value = seen);
        (self.emitter.state.loading, self.emitter.runs_once) = (None, false);
        if self.emitter.has_findings() { Err(super::Abort::Findings) } else { Ok(()) }
    }

    /// Tells whether `constant` could be computed with no code but that for printing.
    fn load_constant(&mut self, constant: FunctionId) -> Attempt<bool> {
        let (function, first) = (&self.program.code[constant], self.emitter.code.statements().len());
        let mut frame = self.frame(constant, Symbolics::new());
        let exits =
            self.tentatively(0, |this| this.finish(&mut frame, Step::Evaluate(function.body()), Context::Operand))?;
        let Some([(_, value)]) = exits.as_deref() else { return Ok(false) };
        let is_known = !matches!(value, Symbolic::Dynamic(Atom::Variable(_))) && value.several().is_none();
        let printing: Vec<_> = self.emitter.code.statements()[first..].iter().filter(|it| is_printing(it)).collect();
        // A port that an earlier form has found is not at hand where this one prints.
        let mut ports = Vec::new();
        let has_its_ports = printing.iter().all(|statement| {
            ports.extend(statement.targets.iter().copied().filter(|_| statement.operation.operands.is_empty()));
            statement.operation.operands.iter().all(|it| !matches!(it, Atom::Variable(port) if !ports.contains(port)))
        });
        if value.is_jump() || !has_its_ports || !is_known {
            return Ok(false);
        }
        self.printing.extend((!printing.is_empty()).then(|| (constant, printing.into_iter().cloned().collect())));
        self.emitter.name_cell(value, function.name);
        self.loaded.insert(constant, value.clone());
        Ok(true)
    }
}

impl Emitter<'_> {
    /// The value of `primitive`, if a form is being loaded and this only prints known data. It is printed as it is
    /// now, so no object escapes.
    pub fn print_while_loading(&mut self, primitive: Primitive, operands: &[Symbolic]) -> Attempt<Option<Symbolic>> {
        if self.state.loading.is_none() || !prints(primitive) {
            return Ok(None);
        }
        let mut atoms = Atoms::new();
        for operand in operands {
            let holds_procedure = |value: &Value| value.walk().any(|part| matches!(part, Value::Closure(_)));
            match (operand, self.contents(operand, &mut FxHashMap::default())?) {
                (Symbolic::Dynamic(atom @ Atom::Variable(_)), _) => atoms.push(*atom),
                (Symbolic::Dynamic(Atom::Constant(shape)), _) => match self.skeletons.shapes.value(*shape) {
                    Some(value) if !holds_procedure(value) => atoms.push(Atom::Constant(*shape)),
                    _ => return Ok(None),
                },
                (_, Some(value)) if !holds_procedure(&value) => atoms.push(self.constant(&value)),
                _ => return Ok(None),
            }
        }
        self.may_raise(false);
        let result = self.compute_safely(Operation::primitive(primitive, atoms));
        let is_port = matches!(primitive, Primitive::CurrentOutput | Primitive::CurrentError);
        Ok(Some(Symbolic::Dynamic(if is_port { result } else { self.constant(&Value::Unspecified) })))
    }

    /// Emits the `printing` of a loaded form as the current routine.
    pub fn print_again(&mut self, printing: &[Statement]) -> Attempt<()> {
        let mut renamed = FxHashMap::default();
        for Statement { targets, operation, .. } in printing {
            let operands = operation.operands.iter().map(|atom| renamed.get(atom).copied().unwrap_or(*atom));
            let operation = Operation { operands: operands.collect(), ..operation.clone() };
            self.code.span = operation.span;
            renamed.insert(Atom::Variable(targets[0]), self.compute(operation));
        }
        self.return_plainly(&Symbolic::Static(Value::Unspecified), true)
    }
}
