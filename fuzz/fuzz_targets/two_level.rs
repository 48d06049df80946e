//! Any two-level text is refused, or else it specializes to a program that reads again, or reaches a limit.

#![no_main]

use anchormix_language::print;
use anchormix_language::reader::read_datum;
use anchormix_specializer::analysis::Mode;
use anchormix_specializer::specialize::{Limits, specialize};
use anchormix_specializer::subject::Subject;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if !text.starts_with("(two-level") {
        return;
    }
    let Ok(subject) = Subject::load(text, None) else { return };
    let Ok(analysis) = subject.analyze(None, Mode::Guarded, &[]) else { return };
    let value = read_datum("(program (x) (:= x (x + 1)))").unwrap().datum();
    let inputs: Vec<_> = analysis.is_static.iter().map(|is_static| is_static.then(|| value.clone())).collect();
    let limits = Limits { steps: 20_000, value_size: 1000, output_size: 20_000 };
    if let Ok(residual) = specialize(&analysis, &inputs, &limits, &|_| {}) {
        assert_eq!(Subject::load(&print::program(&residual.program), None).err(), None);
    }
});
