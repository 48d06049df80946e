//! The statement form as text, for reports of bugs and for the tests of the passes.
//!
//! ```text
//! (routine length (xs n)
//!   (safe (t) (null? xs))
//!   (if t (block (return n)) (block (let (rest) (cdr xs)) (let (m) (+ n 1)) (tail (call length rest m)))))
//! ```

use anchormix_language::deep;
use anchormix_language::names::Names;
use anchormix_language::print::layout::{Doc, Style};
use anchormix_language::symbol::Symbol;

use anchormix_language::value::Value;

use super::{Atom, BlockId, End, Operation, Operator, Receive, Role, Routine};
use crate::constants::Constants;

/// The text of one of `routines`.
pub fn routine(routines: &[Routine], index: usize, constants: &Constants) -> String {
    let (routine, mut taken) = (&routines[index], Names::default());
    let names = routine.names.iter().map(|name| taken.fresh(name.unwrap_or("t".into()))).collect();
    let mut taken = Names::default();
    let routine_names = routines.iter().map(|routine| taken.fresh(routine.name)).collect();
    let printer = Printer { routine_names, routine, constants, names };
    let parameters = Doc::list(Style::Fill, printer.names[..routine.arity].iter().map(|name| Doc::text(name.as_str())));
    let flags = [
        (routine.role == Role::Exported).then(|| "exported".to_owned()),
        (routine.role == Role::Global).then(|| "global".to_owned()),
        routine.rest.then(|| "rest".to_owned()),
        (routine.own > 0).then(|| format!("(own {})", routine.own)),
    ];
    let head = format!("routine {}", printer.routine_names[index]);
    let parts = [parameters].into_iter().chain(flags.into_iter().flatten().map(Doc::text)).chain(printer.block(0));
    let mut out = String::new();
    Doc::form(Style::Body, head, parts).write_line(&mut out);
    out
}

struct Printer<'a> {
    routine_names: Vec<Symbol>,
    routine: &'a Routine,
    constants: &'a Constants,
    names: Vec<Symbol>,
}

impl Printer<'_> {
    fn block(&self, id: BlockId) -> Vec<Doc> {
        let block = &self.routine.blocks[id];
        let statements = block.statements.iter().map(|statement| {
            let keyword = match statement.receive {
                Receive::Results if statement.is_safe => "safe",
                Receive::Results => "let",
                Receive::Values => "let-values",
                Receive::All => "let-all",
            };
            let targets = Doc::list(Style::Fill, statement.targets.iter().map(|it| self.atom(&Atom::Variable(*it))));
            Doc::form(Style::Body, keyword, [targets, self.operation(&statement.operation)])
        });
        let end = deep(|| match &block.end {
            End::Return(atoms) => Doc::form(Style::Call, "return", atoms.iter().map(|atom| self.atom(atom))),
            End::Tail(operation) => Doc::form(Style::Call, "tail", [self.operation(operation)]),
            End::Fail(operation) => Doc::form(Style::Call, "fail", [self.operation(operation)]),
            End::If(test, arms) => {
                Doc::form(Style::Body, "if", [self.atom(test), self.inner(arms[0]), self.inner(arms[1])])
            }
            End::Impossible => Doc::text("(impossible)"),
        });
        statements.chain([end]).collect()
    }

    fn inner(&self, id: BlockId) -> Doc {
        Doc::form(Style::Call, "block", deep(|| self.block(id)))
    }

    fn atom(&self, atom: &Atom) -> Doc {
        match atom {
            Atom::Variable(variable) => Doc::text(self.names.get(variable.index()).map_or("?", |name| name.as_str())),
            Atom::Constant(constant) => match &self.constants[*constant] {
                Value::Unspecified => Doc::text("(void)"),
                value => Doc::quoted(value),
            },
        }
    }

    fn operation(&self, operation: &Operation) -> Doc {
        let head = match operation.operator {
            Operator::Nested(block) => return self.inner(block as BlockId),
            Operator::Primitive(primitive) => primitive.name().to_owned(),
            Operator::Kept(primitive) => format!("kept {}", primitive.name()),
            Operator::Spread(primitive) => format!("spread {}", primitive.name()),
            Operator::Call(callee) => format!("call {}", self.routine_names[callee.index()]),
            Operator::Closure(callee) => format!("closure {}", self.routine_names[callee.index()]),
            Operator::Global(callee) => format!("global {}", self.routine_names[callee.index()]),
            Operator::Apply { spread } => if spread { "apply" } else { "invoke" }.to_owned(),
            Operator::Copy => "copy".to_owned(),
        };
        Doc::form(Style::Call, head, operation.operands.iter().map(|atom| self.atom(atom)))
    }
}
