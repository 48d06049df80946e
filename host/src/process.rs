//! The world of a program that `run` runs: the streams, files and clock of this process.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use anchormix_language::outside::{System, World};

#[cfg(unix)]
use crate::buffers;

/// Elsewhere, what is buffered when a signal comes is lost.
#[cfg(not(unix))]
mod buffers {
    pub struct Writer;

    impl Writer {
        pub fn new<F: std::io::Write>(file: F, is_urgent: fn(&[u8]) -> bool) -> std::io::BufWriter<F> {
            std::io::BufWriter::with_capacity(if is_urgent(b"\n") { 0 } else { 8192 }, file)
        }
    }

    pub fn rescue() {}

    pub fn rescue_on_signals() {}

    pub fn is_input_ready() -> bool {
        true
    }
}

struct Process {
    command_line: Vec<String>,
}

pub fn world(command_line: Vec<String>) -> Rc<World> {
    buffers::rescue_on_signals();
    let error = Box::new(buffers::Writer::new(io::stderr(), |_| true));
    World::open(Some(Box::new(Process { command_line })), Box::new(io::stdin()), Box::new(standard_output()), error)
}

pub fn standard_output() -> impl Write {
    // Only a person needs each line at once.
    buffers::Writer::new(
        io::stdout(),
        if io::stdout().is_terminal() { |bytes| bytes.contains(&b'\n') } else { |_| false },
    )
}

/// Running out of memory is a limit like any other: a message and status 3, not an abort.
#[cold]
pub fn out_of_memory() -> ! {
    buffers::rescue();
    let _ = io::stderr().write_all(b"error: out of memory\n");
    std::process::exit(3)
}

/// The bytes that a compiled program's heap may take. Linux promises more than it has, and then kills without a word.
pub fn available_memory() -> usize {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let kilobytes = |line: &str| line.strip_prefix("MemAvailable:")?.split_whitespace().next()?.parse::<usize>().ok();
    let in_the_machine = read("/proc/meminfo").lines().find_map(kilobytes).map(|count| count.saturating_mul(1024));
    // The limit of a container, in the two versions of control groups.
    let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    let least = limits.into_iter().flat_map(|path| read(path).trim().parse::<usize>()).chain(in_the_machine).min();
    least.map_or(usize::MAX, |bytes| bytes / 8 * 7)
}

impl System for Process {
    fn open(&self, path: &str) -> io::Result<Box<dyn Read>> {
        Ok(Box::new(File::open(path)?))
    }

    fn create(&self, path: &str) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(buffers::Writer::new(File::create(path)?, |_| false)))
    }

    fn append(&self, path: &str) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(buffers::Writer::new(File::options().append(true).create(true).open(path)?, |_| false)))
    }

    fn is_input_ready(&self) -> bool {
        buffers::is_input_ready()
    }

    fn exists(&self, path: &str) -> bool {
        Path::new(path).exists()
    }

    fn delete(&self, path: &str) -> io::Result<()> {
        std::fs::remove_file(path)
    }

    fn now(&self) -> Duration {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }

    fn variable(&self, name: &str) -> Option<String> {
        std::env::var_os(name).map(|value| value.to_string_lossy().into())
    }

    fn command_line(&self) -> Vec<String> {
        self.command_line.clone()
    }

    fn random(&self) -> u64 {
        fastrand::u64(..)
    }
}
