//! Any text is refused, or else it is an OCaml program that can be printed as Scheme that reads again.

#![no_main]

use anchormix_language::expand::{self, Options};
use anchormix_language::{ocaml, print};

libfuzzer_sys::fuzz_target!(|text: &str| {
    for is_for_bounds in [false, true] {
        match ocaml::load(text, &Options { is_for_bounds, ..Options::default() }) {
            Ok(loaded) => assert_eq!(expand::load(&print::program(&loaded.program), None).err(), None),
            Err(errors) => {
                let mut places = errors.iter().flat_map(|error| &error.labels);
                assert!(!errors.is_empty() && places.all(|(span, _)| text.get(span.range()).is_some()));
            }
        }
    }
});
