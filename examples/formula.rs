//! Compiles a formula once, through an interpreter of five lines, and then calls it a million times.

use std::time::Instant;

use anchormix::{Error, Options, Program};

const INTERPRETER: &str = "
(define (run formula x)
  (match formula
    ((list '+ a b) (+ (run a x) (run b x)))
    ((list '* a b) (* (run a x) (run b x)))
    (leaf (if (number? leaf) leaf x))))";

const CALLS: u32 = 1_000_000;

fn main() -> Result<(), Error> {
    let interpreter: Program = INTERPRETER.parse()?;
    let residual = interpreter.residual(&[("formula", "(+ (* x x) 1)".parse()?)], &Options::default())?;
    print!("{residual}");

    let mut formula = residual.compile()?;
    let (start, mut sum) = (Instant::now(), 0);
    for x in 0..CALLS {
        sum += i64::try_from(formula.call(&[x.into()])?)?;
    }
    println!("sum: {sum}");
    eprintln!("{:?} for each call", start.elapsed() / CALLS);
    Ok(())
}
