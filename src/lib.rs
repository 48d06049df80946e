//! An off-line partial evaluator for Scheme that always stops.
//!
//! [`Program`] reads an interpreter, [`Residual`] is what is left of it for one program, and [`Compiled`] is that as
//! machine code in this process.
//!
//! ```
//! use anchormix::{Datum, Options, Program};
//!
//! let power: Program = "(define (power x n) (if (= n 0) 1 (* x (power x (- n 1)))))".parse()?;
//! let cube = power.specialize(&[("n", "3".parse()?)], &Options::default())?;
//! assert_eq!(cube, "(define (power x) (* x (* x (* x 1))))\n");
//!
//! let five: Datum = "5".parse()?;
//! assert_eq!(cube.parse::<Program>()?.run(&[five])?.to_string(), "125");
//!
//! let mut square = power.residual(&[("n", 2.into())], &Options::default())?.compile()?;
//! assert_eq!(f64::try_from(square.call(&[1.5.into()])?)?, 2.25);
//! # Ok::<(), anchormix::Error>(())
//! ```

mod library;

pub use library::compiled::Compiled;
pub use library::datum::Datum;
pub use library::error::{Error, ErrorKind, Warning};
pub use library::program::{Options, Program, Residual, Verdict};
