//! Any text, in any dialect, is refused with places that are in it, or else it is a program that can be run.

#![no_main]

use anchormix_language::diagnostic::Span;
use anchormix_language::eval::Machine;
use anchormix_language::expand::{DIALECTS, File, Files, Options, expand};
use anchormix_language::outside::World;
use anchormix_language::primitive::Meter;
use anchormix_language::reader::read;
use anchormix_language::value::Value;

/// Form feeds split the text into files. A name stands for the one that its length picks.
struct Pages<'a>(&'a str);

impl Files for Pages<'_> {
    fn open(&mut self, name: &str, _: Span) -> Result<Option<File>, String> {
        let pages: Vec<_> = self.0.split('\x0c').collect();
        let index = name.len() % 4;
        let start = pages.iter().take(index).map(|page| page.len() as u32 + 1).sum();
        Ok(pages.get(index).map(|page| File { name: name.into(), start, text: page.to_string() }))
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let first = text.split('\x0c').next().unwrap();
    let Ok(forms) = read(first) else { return };
    let dialect = DIALECTS.get(text.len() / 2 % 8).copied();
    let options = Options { is_script: text.len().is_multiple_of(2), dialect, ..Options::default() };
    let messages = match expand(first, &forms, &options, &mut Pages(text)) {
        Ok(loaded) => {
            let program = &loaded.program;
            let mut meter = Meter { world: Some(World::sealed(Some(""))), ..Meter::new(20_000, 1000) };
            let arguments = vec![Value::Null; program[program.entry].arity];
            let _ = Machine::new(program).run_program(program, &arguments, &mut meter);
            loaded.warnings
        }
        Err(errors) => errors,
    };
    for (span, _) in messages.iter().flat_map(|message| &message.labels) {
        assert!(text.get(span.range()).is_some());
    }
});
