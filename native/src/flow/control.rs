//! Continuations, handlers and `dynamic-wind` are written in `control.scm`, and are added to a program that uses them.

use anchormix_language::diagnostic::Span;
use anchormix_language::expand;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, FunctionId, Node, Program};
use anchormix_language::value::Value;

use crate::context::Service;

/// The elements of the state.
pub const HANDLERS: usize = 0;
pub const WINDS: usize = 1;

/// Each primitive that calls its operands, with the function that does its work.
const ROUTINES: [(Primitive, &str); 5] = [
    (Primitive::CallWithContinuation, "with-continuation"),
    (Primitive::DynamicWind, "wind"),
    (Primitive::WithExceptionHandler, "with-handler"),
    (Primitive::RaiseContinuable, "raise-to-handler"),
    (Primitive::Exit, "leave"),
];

/// The functions that stand for a service.
const SERVICES: [(Service, &str); 3] =
    [(Service::Capture, "capture"), (Service::Resume, "resume"), (Service::Abort, "abort")];

/// Where the parts of `control.scm` are in a program.
pub struct Control {
    routines: [(Primitive, FunctionId); 5],
    services: [(Service, FunctionId); 3],
    pub state: Value,
    pub signal: FunctionId,
    pub abandon: FunctionId,
    /// The function that a continuation is a closure of.
    pub continuation: FunctionId,
}

pub fn is_needed_by(primitive: Primitive) -> bool {
    ROUTINES.iter().any(|routine| routine.0 == primitive)
}

impl Control {
    /// Appends the functions of `control.scm` to `program`.
    pub fn add_to(program: &mut Program) -> Control {
        let own = expand::load(include_str!("control.scm"), None).expect("control.scm is a program").program;
        let first = program.functions.len();
        let named = |name: &str| {
            let index = own.functions.iter().position(|function| function.name.as_str() == name);
            FunctionId::new(first + index.expect("control.scm defines it"))
        };
        program.functions.extend(own.functions.iter().cloned());
        for node in program.functions[first..].iter_mut().flat_map(|function| &mut function.nodes) {
            node.span = Span::NONE;
            node.expr.function_mut().into_iter().for_each(|id| *id = FunctionId::new(first + id.index()));
        }
        let state = Value::vector(vec![Value::Null; 2]);
        let body = Node { expr: Expr::Constant(state.clone()), span: Span::NONE };
        program.functions[named("state").index()].nodes = vec![body];
        let mut closures = program[named("hand-over")].expressions().filter(|it| matches!(it.1, Expr::Closure(..)));
        Control {
            routines: ROUTINES.map(|(primitive, name)| (primitive, named(name))),
            services: SERVICES.map(|(service, name)| (service, named(name))),
            state,
            signal: named("signal"),
            abandon: named("abandon"),
            continuation: closures.find_map(|(_, expr)| expr.function()).expect("`hand-over` makes a closure"),
        }
    }

    pub fn routine(&self, primitive: Primitive) -> Option<FunctionId> {
        self.routines.iter().find(|routine| routine.0 == primitive).map(|routine| routine.1)
    }

    pub fn service(&self, function: FunctionId) -> Option<Service> {
        self.services.iter().find(|service| service.1 == function).map(|service| service.0)
    }
}
