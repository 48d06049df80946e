//! Witnesses: arguments on which a program never ends.
//!
//! The program is run on small inputs. When a run gets deep, the last turn of its loop is done again on a *set* of
//! states, which is widened until a turn leads only back into it. If each test goes one way for the whole set, and no
//! operation can fail, the run never leaves the loop. A state that repeats is the simplest such set.
//!
//! ```text
//! (define (fact n) (if (= n 0) 1 (* n (fact (- n 1)))))      from -1, n gets to -32; then n <= -32 gives n <= -33
//! ```
//!
//! A run that is only long proves nothing.

mod inputs;
mod run;
mod vague;

use anchormix_language::program::{ExprId, FunctionId, Program};
use anchormix_language::value::Value;

use run::Runner;

/// The steps of the whole search, and of one run.
const MOST_STEPS: i64 = 300_000;
const STEPS_OF_A_RUN: i64 = 40_000;
/// What a run costs before its first step.
const STEPS_OF_A_START: i64 = 8;

/// A call: the caller, its expression, and the callee.
pub type Call = (FunctionId, ExprId, FunctionId);

/// A run that never ends.
pub struct Witness {
    /// The arguments of the entry, as they are written.
    pub arguments: Vec<String>,
    /// One turn of the loop that it never leaves. The last callee is the first caller.
    pub calls: Vec<Call>,
    /// For each parameter of that function, what holds of it on every turn, in words.
    pub state: Vec<Option<String>>,
    /// Whether that is the same state each time.
    pub repeats: bool,
}

/// Searches with a fixed effort. If the program has been read from the text `ocaml`, the arguments are well typed.
pub fn find(program: &Program, ocaml: Option<&str>) -> Option<Witness> {
    let (mut runner, mut steps_left) = (Runner::new(program), MOST_STEPS);
    let choices = inputs::choices(program, ocaml)?;
    for tuple in inputs::tuples(&choices) {
        let allowed = steps_left.min(STEPS_OF_A_RUN);
        let mut arguments: Vec<_> = tuple.iter().map(|it| inputs::copy(it)).collect();
        arguments.extend(program[program.entry].rest.then_some(Value::Null));
        let (found, left) = runner.run(arguments, allowed);
        if let Some(witness) = found {
            return Some(Witness { arguments: tuple.iter().map(|it| it.to_string()).collect(), ..witness });
        }
        steps_left -= allowed - left + STEPS_OF_A_START;
        (steps_left > 0).then_some(())?;
    }
    None
}
