//! Runs its users' scripts, in the language of `samples/objects`. A script that never ends is stopped.

use anchormix::{Error, ErrorKind, Options, Program};

const SCRIPTS: [&str; 2] =
    ["def triple(n) return 3 * n end  return triple(argument)", "while 0 < argument  argument = argument + 1 end"];

fn main() -> Result<(), Error> {
    let interpreter = Program::open("samples/objects/interpreter.scm", None)?;
    for script in SCRIPTS {
        let residual = interpreter.residual(&[("text", script.into())], &Options::default())?;
        for warning in interpreter.warnings().iter().chain(residual.warnings()) {
            eprintln!("warning: {warning}");
        }
        let mut compiled = residual.compile()?;
        compiled.set_max_steps(Some(1_000_000));
        match compiled.call(&[14.into()]) {
            Ok(value) => println!("gives {value}"),
            Err(error) if error.kind == ErrorKind::Limit => println!("takes too long"),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
