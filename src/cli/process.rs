//! The world of a program that `run` runs: the streams, files and clock of this process.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use anchormix_language::outside::{System, World};

struct Process {
    command_line: Vec<String>,
}

pub fn world(command_line: Vec<String>) -> Rc<World> {
    // Standard output by itself writes each line at once, which only a person needs.
    let output: Box<dyn Write> =
        if io::stdout().is_terminal() { Box::new(io::stdout()) } else { Box::new(BufWriter::new(io::stdout())) };
    World::real(Box::new(Process { command_line }), Box::new(io::stdin()), output, Box::new(io::stderr()))
}

impl System for Process {
    fn open(&self, path: &str) -> io::Result<Box<dyn Read>> {
        Ok(Box::new(File::open(path)?))
    }

    fn create(&self, path: &str) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(BufWriter::new(File::create(path)?)))
    }

    fn append(&self, path: &str) -> io::Result<Box<dyn Write>> {
        Ok(Box::new(BufWriter::new(File::options().append(true).create(true).open(path)?)))
    }

    #[cfg(unix)]
    fn is_input_ready(&self) -> bool {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        poll(&mut [PollFd::new(&io::stdin(), PollFlags::IN)], Some(&Timespec::default())) != Ok(0)
    }

    #[cfg(not(unix))]
    fn is_input_ready(&self) -> bool {
        true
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
