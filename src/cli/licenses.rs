//! `--licenses`: the notices of other people's code. `make licenses` generates them from the lock file.

use super::{Outcome, output};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Part {
    /// All that is in anchormix, and in a compiler that it writes
    All,
    /// What is in an executable that they build
    Executable,
}

pub fn print(part: Part) -> Outcome {
    let rest = if matches!(part, Part::All) { include_str!("../../licenses/compiler.txt") } else { "" };
    output::print(format_args!("{}{rest}", include_str!("../../licenses/executable.txt")))
}
