//! The evaluator: a register machine whose stack is on the heap, with proper tail calls.

mod cache;
mod code;
mod compile;
mod control;
mod run;

use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::primitive::{Fault, Meter};
use crate::program::{FunctionId, Kind, Program};
use crate::value::Value;
use code::Code;
use control::Context;
pub use control::Continuation;

/// A program that is ready to run.
pub struct Machine {
    code: Code,
    registers: Vec<Value>,
    /// The values of the top-level constants that have been computed.
    constants: Vec<Option<Value>>,
    /// Whether a constant that has no value yet is an error. If not, it is computed where it is mentioned.
    keeps_order: bool,
    context: Context,
    cache: cache::Cache,
}

/// Why a run gave no value.
#[derive(Clone, Debug)]
pub struct Stop {
    /// What went wrong.
    pub fault: Fault,
    /// Where, in the user's code.
    pub span: Span,
    /// The calls that were waiting, innermost first, each once.
    pub callers: Vec<Span>,
    /// The functions that had not returned, innermost first, each once.
    pub active: Vec<FunctionId>,
}

impl Machine {
    /// Compiles `program`.
    pub fn new(program: &Program) -> Machine {
        Machine::with_cache(program, false)
    }

    /// Compiles `program`. With a cache, each call is made once, and its result kept; no call is a tail call then,
    /// and the program must have no effects.
    pub fn with_cache(program: &Program, has_cache: bool) -> Machine {
        let (code, constants) = (compile::program(program, has_cache), vec![None; program.functions.len()]);
        let (cache, context) = (cache::Cache::default(), Context::default());
        Machine { code, registers: Vec::new(), constants, keeps_order: false, context, cache }
    }

    /// The same machine, except that a constant that has no value yet is an error in a pure program too.
    pub fn in_order(self) -> Machine {
        Machine { keeps_order: true, ..self }
    }

    /// The value of `function` on one argument for each of its parameters.
    pub fn call(&mut self, function: FunctionId, arguments: &[Value], meter: &mut Meter) -> Result<Value, Stop> {
        self.registers.clear();
        self.registers.extend_from_slice(arguments);
        self.run(function, meter)
    }

    /// Runs `program`, which is the one that was compiled, from its constants to the result of its entry.
    pub fn run_program(&mut self, program: &Program, arguments: &[Value], meter: &mut Meter) -> Result<Value, Stop> {
        for (id, _) in program.iter().filter(|(_, function)| function.kind == Kind::Constant) {
            self.constant(id, meter)?;
        }
        self.call(program.entry, arguments, meter)
    }

    /// Says what later mentions of a top-level constant get. With no value, they end a run that keeps a journal.
    pub fn set_constant(&mut self, constant: FunctionId, value: Option<Value>) {
        self.constants[constant.index()] = value;
    }

    /// Computes a top-level constant. Later mentions of it get this very value.
    pub fn constant(&mut self, constant: FunctionId, meter: &mut Meter) -> Result<Value, Stop> {
        self.keeps_order |= self.code.has_effects;
        let value = self.call(constant, &[], meter)?;
        // It may have ended in the continuation of an earlier one.
        self.constants[self.context.goal.index()] = Some(value.clone());
        Ok(value)
    }
}

impl Stop {
    /// The message for the user.
    pub fn diagnostic(&self) -> Diagnostic {
        fault_diagnostic(&self.fault, self.span)
    }
}

/// The message for a fault at `span`.
pub fn fault_diagnostic(fault: &Fault, span: Span) -> Diagnostic {
    match fault {
        Fault::Raised(text) => Diagnostic::new(Severity::Raised, text).label(span, "raised here"),
        Fault::Unsupported(text) => Diagnostic::input(span, text),
        Fault::Exit(status) => {
            Diagnostic::new(Severity::Raised, format!("the program exits with status {status}")).label(span, "here")
        }
        Fault::Steps => Diagnostic::new(Severity::Limit, "the limit on steps was reached").label(span, "here"),
        Fault::Size => {
            Diagnostic::new(Severity::Limit, "the limit on the size of a value was reached").label(span, "here")
        }
    }
}
