//! One run of a program under test, in a world of its own and on data of its own.

use std::collections::HashMap;

use anchormix_language::deep;
use anchormix_language::eval::Machine;
use anchormix_language::outside::World;
use anchormix_language::primitive::{Fault, Meter};
use anchormix_language::program::{Expr, Program};
use anchormix_language::value::Value;
use anchormix_language::write::brief;

pub enum Ending {
    Value(Value),
    Error(String),
    Exit(u8),
    /// It took too long, or wanted a file or a clock.
    Unfinished,
}

/// What can be seen of a run.
pub struct Observation {
    pub ending: Ending,
    pub output: String,
}

impl std::fmt::Display for Observation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if !self.output.is_empty() {
            write!(out, "prints {} and ", brief(&Value::string(self.output.chars())))?;
        }
        match &self.ending {
            Ending::Value(Value::Unspecified) => out.write_str("ends"),
            Ending::Value(value) => write!(out, "gives {}", brief(value)),
            Ending::Error(message) => write!(out, "fails ({message})"),
            Ending::Exit(status) => write!(out, "exits with status {status}"),
            Ending::Unfinished => out.write_str("does not end"),
        }
    }
}

pub struct Runner<'a> {
    program: &'a Program,
    machine: Machine,
    /// What the program reads.
    input: &'a str,
}

impl<'a> Runner<'a> {
    pub fn new(program: &'a Program, input: &'a str) -> Runner<'a> {
        Runner { program, machine: Machine::new(program), input }
    }

    pub fn run(&mut self, arguments: &[Value], steps: i64) -> Observation {
        let mut arguments = arguments.to_vec();
        // A run may change its arguments and its literals, and the next must not see that.
        if !self.program.writes().is_empty() {
            let (mut program, mut copies) = (self.program.clone(), HashMap::new());
            for node in program.functions.iter_mut().flat_map(|function| &mut function.nodes) {
                if let Expr::Constant(value) = &mut node.expr {
                    *value = copy(value, &mut copies);
                }
            }
            self.machine = Machine::new(&program);
            arguments = arguments.iter().map(|value| copy(value, &mut HashMap::new())).collect();
        }
        let world = World::sealed(Some(self.input));
        let mut meter = Meter { world: Some(world.clone()), ..Meter::new(steps, steps as usize) };
        let ending = match self.machine.run_program(self.program, &arguments, &mut meter) {
            Ok(_) if self.program.is_script => Ending::Value(Value::Unspecified),
            Ok(value) => Ending::Value(value),
            Err(stop) => match stop.fault {
                Fault::Steps | Fault::Size | Fault::Unsupported(_) => Ending::Unfinished,
                Fault::Exit(status) => Ending::Exit(status),
                _ => Ending::Error(stop.diagnostic().message),
            },
        };
        Observation { ending, output: world.output() }
    }
}

/// A datum like `value`, which shares its parts as that does. `copies` has those that are made, by address.
fn copy(value: &Value, copies: &mut HashMap<usize, Value>) -> Value {
    let Some(address) = value.address() else { return value.clone() };
    if let Some(known) = copies.get(&address) {
        return known.clone();
    }
    let mut parts: Vec<_> = deep(|| value.parts().map(|part| copy(&part, copies)).collect());
    let new = match value {
        Value::Pair(_) => Value::cons(parts.remove(0), parts.remove(0)),
        Value::Vector(_) => Value::vector(parts),
        Value::String(text) => Value::string(text.borrow().iter().copied()),
        Value::Bytevector(bytes) => Value::bytevector(bytes.borrow().clone()),
        other => other.clone(),
    };
    copies.entry(address).or_insert(new).clone()
}
