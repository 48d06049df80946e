//! Any text is refused, or else it is a program that can be analyzed, and printed in forms that read again.

#![no_main]

use anchormix_language::print;
use anchormix_specializer::analysis::Mode;
use anchormix_specializer::analysis::verdict::Termination;
use anchormix_specializer::subject::Subject;
use anchormix_specializer::two_level;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(subject) = Subject::load(text, None) else { return };
    Termination::new(&subject.program, false);
    assert_eq!(Subject::load(&print::program(&subject.program), None).err(), None);
    if let Ok(analysis) = subject.analyze(None, Mode::Guarded, &[]) {
        let again = Subject::load(&two_level::print(&two_level::TwoLevel::new(&analysis)), None).unwrap();
        assert_eq!(again.analyze(None, Mode::Guarded, &[]).err(), None);
    }
});
