//! File tests of the passes. Each file in `tests/passes/PASS` has routines, a line `;; becomes`, and what the pass
//! makes of them. `BLESS=1` writes that part anew.

use std::path::Path;

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::print;
use anchormix_language::program::{FunctionId, VariableId};
use anchormix_language::reader::read_datum;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;

use super::*;

const DIVIDER: &str = ";; becomes\n";

fn items(list: &Value) -> Vec<Value> {
    list.pairs().map(|pair| pair.car()).collect()
}

fn name(value: &Value) -> Symbol {
    if let Value::Symbol(name) = value { *name } else { panic!("{value} is no name") }
}

fn number(value: &Value) -> usize {
    if let Value::Fixnum(n) = value { *n as usize } else { panic!("{value} is no number") }
}

struct Parser<'a> {
    routine_names: &'a [Symbol],
    constants: &'a mut Constants,
    routine: Routine,
}

fn parse(text: &str, constants: &mut Constants) -> Vec<Routine> {
    let forms: Vec<_> = items(&read_datum(&format!("({text}\n)")).unwrap().datum()).iter().map(items).collect();
    let routine_names: Vec<_> = forms.iter().map(|form| name(&form[1])).collect();
    let routine = |form: &Vec<Value>| {
        let names: Vec<_> = items(&form[2]).iter().map(|it| Some(name(it))).collect();
        let (origin, role, arity) = (FunctionId(0), Role::Function, names.len());
        let mut routine = Routine {
            origin,
            label: None,
            role,
            name: name(&form[1]),
            span: Span::NONE,
            arity,
            own: 0,
            rest: false,
            names,
            blocks: Vec::new(),
        };
        let mut body = &form[3..];
        loop {
            match name(&body[0].part(0).unwrap_or(body[0].clone())).as_str() {
                "exported" => routine.role = Role::Exported,
                "global" => routine.role = Role::Global,
                "rest" => routine.rest = true,
                "own" => routine.own = number(&items(&body[0])[1]),
                _ => break,
            }
            body = &body[1..];
        }
        let mut parser = Parser { routine_names: &routine_names, constants, routine };
        parser.block(body);
        parser.routine
    };
    forms.iter().map(routine).collect()
}

impl Parser<'_> {
    fn block(&mut self, forms: &[Value]) -> BlockId {
        let id = self.routine.blocks.len();
        self.routine.blocks.push(Block::default());
        for form in forms.iter().map(items) {
            let keyword = name(&form[0]).as_str();
            self.routine.blocks[id].end = match keyword {
                "return" => End::Return(self.atoms(&form[1..])),
                "tail" => End::Tail(self.operation(&form[1])),
                "fail" => End::Fail(self.operation(&form[1])),
                "if" => End::If(self.atoms(&form[1..2])[0], [2, 3].map(|arm| self.block(&items(&form[arm])[1..]))),
                "impossible" => End::Impossible,
                _ => {
                    let operation = self.operation(&form[2]);
                    let targets = items(&form[1]).iter().map(|it| self.routine.variable(Some(name(it)))).collect();
                    let receive = match keyword {
                        "let-values" => Receive::Values,
                        "let-all" => Receive::All,
                        _ => Receive::Results,
                    };
                    self.routine.blocks[id].statements.push(Statement {
                        targets,
                        receive,
                        operation,
                        is_safe: keyword == "safe",
                    });
                    continue;
                }
            };
        }
        id
    }

    fn atoms(&mut self, values: &[Value]) -> Atoms {
        let atom = |value: &Value| match value {
            Value::Symbol(name) => {
                Atom::Variable(VariableId::new(self.routine.names.iter().rposition(|it| *it == Some(*name)).unwrap()))
            }
            _ if items(value).len() == 1 => Atom::Constant(self.constants.intern(&Value::Unspecified)),
            _ => Atom::Constant(self.constants.intern(items(value).get(1).unwrap_or(value))),
        };
        values.iter().map(atom).collect()
    }

    fn operation(&mut self, form: &Value) -> Operation {
        let form = items(form);
        let primitive = |index: usize| Primitive::named(name(&form[index]).as_str()).unwrap();
        let routine = || FunctionId::new(self.routine_names.iter().position(|it| *it == name(&form[1])).unwrap());
        let (operator, first_operand) = match name(&form[0]).as_str() {
            "block" => return Operation::nested(self.block(&form[1..])),
            "kept" => (Operator::Kept(primitive(1)), 2),
            "spread" => (Operator::Spread(primitive(1)), 2),
            "call" => (Operator::Call(routine()), 2),
            "closure" => (Operator::Closure(routine()), 2),
            "global" => (Operator::Global(routine()), 2),
            head @ ("invoke" | "apply") => (Operator::Apply { spread: head == "apply" }, 1),
            "copy" => (Operator::Copy, 1),
            _ => (Operator::Primitive(primitive(0)), 1),
        };
        Operation::new(operator, self.atoms(&form[first_operand..]))
    }
}

/// Holds `outcome` against each file in the folder of `pass`.
fn check_files(pass: &str, outcome: impl Fn(Vec<Routine>, &mut Constants) -> String) {
    let files: Vec<_> =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/passes").join(pass).read_dir().unwrap().collect();
    assert!(!files.is_empty());
    for path in files.into_iter().map(|file| file.unwrap().path()) {
        let (text, mut constants) = (std::fs::read_to_string(&path).unwrap(), Constants::default());
        let (before, expected) = text.split_once(DIVIDER).unwrap();
        let found = outcome(parse(before, &mut constants), &mut constants);
        if std::env::var_os("BLESS").is_some() {
            std::fs::write(&path, [before, DIVIDER, &found].concat()).unwrap();
        } else {
            assert!(found == expected, "{} becomes\n{found}", path.display());
        }
    }
}

/// The same for a pass that gives routines, which must keep the invariants and be read back as they are written.
fn check_pass(pass: &str, change: impl Fn(&mut Vec<Routine>, &mut Constants)) {
    check_files(pass, |mut routines, constants| {
        change(&mut routines, constants);
        verify::program(&routines, constants).unwrap();
        let write = |routines: &[Routine], constants: &Constants| {
            (0..routines.len()).map(|it| text::routine(routines, it, constants)).collect::<String>()
        };
        let written = write(&routines, constants);
        assert_eq!(write(&parse(&written, constants), constants), written);
        written
    });
}

#[test]
fn simplifying() {
    check_pass("simplify", |routines, constants| {
        *routines = simplify::program(routines, Effects::of_routines(routines), constants)
    });
}

#[test]
fn pruning() {
    check_pass("prune", |routines, _| prune::program(routines));
}

#[test]
fn sinking_allocations() {
    check_pass("sinking", |routines, constants| assert!(sinking::program(routines, constants)));
}

#[test]
fn making_tables() {
    check_pass("tables", |routines, constants| _ = tables::program(routines, constants, 100));
}

#[test]
fn merging_the_entry() {
    check_pass("entry", |routines, _| inlining::merge_entry(routines));
}

#[test]
fn nesting() {
    check_files("nest", |routines, constants| {
        print::program(&into_program(&routines, constants, Default::default(), false))
    });
}

#[test]
fn verifying() {
    check_files("verify", |routines, constants| verify::program(&routines, constants).unwrap_err());
}
