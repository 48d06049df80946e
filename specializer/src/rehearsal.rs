//! Finds out whether a residual program fails whatever its input is, as it does after a typo in the static program.

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::eval::Machine;
use anchormix_language::outside::World;
use anchormix_language::packed::PackedProgram;
use anchormix_language::primitive::{Fault, Meter, Primitive};
use anchormix_language::program::{Expr, ExprId, Program};
use anchormix_language::value::Value;
use anchormix_language::write::brief;

/// A program that rejects its static input has little left to do.
const MOST_STEPS: i64 = 100_000;
/// So many of the last lines that it has printed are shown.
const MOST_LINES: usize = 20;

/// The warning that `program` is sure to fail. If its `value_is_status`, to return another than 0 is to fail.
pub fn sure_failure(program: &Program, value_is_status: bool) -> Option<Diagnostic> {
    if program.is_script {
        return None;
    }
    let rehearsal = rehearse(program, value_is_status);
    let (message, printed) = match (final_error(program), rehearsal) {
        (Some(words), rehearsal) => {
            let printed = rehearsal.map(|it| it.1).unwrap_or_default();
            (format!("the residual program cannot return: it ends in (error {words})"), printed)
        }
        (None, rehearsal) => {
            rehearsal.map(|(how, printed)| (format!("before it reads any input, the program {how}"), printed))?
        }
    };
    let lines: Vec<_> = printed.lines().collect();
    let shown: String = lines[lines.len().saturating_sub(MOST_LINES)..].iter().map(|it| format!("\n  {it}")).collect();
    let message = if shown.is_empty() { message } else { format!("{message}. It prints:{shown}") };
    Some(Diagnostic::new(Severity::Warning, message).help("look for a mistake in the static inputs"))
}

/// The operands of the error that the entry comes to before any test.
fn final_error(program: &Program) -> Option<String> {
    let entry = &program[program.entry];
    let mut last = entry.body();
    while let Expr::Let(_, [_, body]) = entry[last] {
        last = body;
    }
    let Expr::Primitive(Primitive::Error, operands) = &entry[last] else { return None };
    let word = |operand: &ExprId| if let Expr::Constant(value) = &entry[*operand] { brief(value) } else { "_".into() };
    Some(operands.iter().map(word).collect::<Vec<_>>().join(" "))
}

/// How a short run fails that needs neither an argument nor the outside, and what it has printed by then.
fn rehearse(program: &Program, value_is_status: bool) -> Option<(String, String)> {
    let entry = &program[program.entry];
    if entry.expressions().any(|(_, expr)| matches!(expr, Expr::Variable(it) if it.index() < entry.arity)) {
        return None;
    }
    // A run may change the constants.
    let (copy, world) = (PackedProgram::of(program)?.unpack(), World::sealed(None));
    let mut meter = Meter { world: Some(world.clone()), ..Meter::new(MOST_STEPS, MOST_STEPS as usize) };
    let how = match Machine::new(&copy)
        .run_program(&copy, &vec![Value::Null; entry.arity], &mut meter)
        .map_err(|it| it.fault)
    {
        Err(Fault::Raised(message)) => format!("raises an error: {message}"),
        Err(Fault::Exit(status @ 1..)) => format!("exits with status {status}"),
        Ok(value) if value_is_status && value.as_status() != 0 => format!("ends with status {}", value.as_status()),
        Ok(_) | Err(Fault::Exit(0)) if !world.error_output().is_empty() => "complains and ends".into(),
        _ => return None,
    };
    Some((how, world.output() + &world.error_output()))
}
