//! A trace of the analysis and the specializer on standard error, for those who work on them.

use std::io::Write;

use log::{LevelFilter, Log, Metadata, Record};

/// `debug` shows the size of the fixed point, and `trace` its text and each decision too.
const VARIABLE: &str = "ANCHORMIX_TRACE";

struct Trace;

impl Log for Trace {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("anchormix")
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            // Standard error has no buffer.
            _ = std::io::stderr().write_all(format!(";; {}\n", record.args()).as_bytes());
        }
    }

    fn flush(&self) {}
}

/// Starts the trace, if the environment asks for it.
pub fn start() {
    if let Some(level) = std::env::var(VARIABLE).ok().and_then(|it| it.parse::<LevelFilter>().ok())
        && log::set_logger(&Trace).is_ok()
    {
        log::set_max_level(level);
    }
}
