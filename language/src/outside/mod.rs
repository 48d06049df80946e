//! What a running program sees outside itself: ports, files and clocks.
//!
//! This crate opens nothing. Whoever runs a program hands it a [`World`], and only one with a [`System`] is real.

mod datum;
mod port;

use std::cell::RefCell;
use std::fmt;
use std::io::{self, Read, Write};
use std::rc::Rc;
use std::time::Duration;

use crate::primitive::Fault;
pub use port::Port;

/// The operating system.
pub trait System {
    /// Opens a file for reading.
    fn open(&self, path: &str) -> io::Result<Box<dyn Read>>;
    /// Makes an empty file, in place of any other.
    fn create(&self, path: &str) -> io::Result<Box<dyn Write>>;
    /// Opens a file for writing at its end, and makes it if there is none.
    fn append(&self, path: &str) -> io::Result<Box<dyn Write>>;
    /// Whether standard input can be read without waiting.
    fn is_input_ready(&self) -> bool;
    /// Whether there is such a file.
    fn exists(&self, path: &str) -> bool;
    /// Deletes a file.
    fn delete(&self, path: &str) -> io::Result<()>;
    /// The time since 1970.
    fn now(&self) -> Duration;
    /// An environment variable.
    fn variable(&self, name: &str) -> Option<String>;
    /// The program's name and arguments.
    fn command_line(&self) -> Vec<String>;
    /// 64 random bits.
    fn random(&self) -> u64;
}

/// One of the standard streams.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Input,
    Output,
    Error,
}

/// The outside of one run.
pub struct World {
    /// The ports on the standard streams.
    standard: [Rc<Port>; 3],
    /// The ports that are used when none is named.
    current: RefCell<[Rc<Port>; 3]>,
    /// The files that are being written, which a program need not close.
    files: RefCell<Vec<Rc<Port>>>,
    system: Option<Box<dyn System>>,
}

/// The fault of a program that wants what its run does not have. No handler catches it.
pub(crate) fn unavailable(what: &str) -> Fault {
    Fault::Unsupported(format!("{what} cannot be used here, only when the program is run"))
}

impl World {
    /// A world with these standard streams. Without a `system` it has no files and no clock.
    pub fn open(
        system: Option<Box<dyn System>>,
        input: Box<dyn Read>,
        output: Box<dyn Write>,
        error: Box<dyn Write>,
    ) -> Rc<World> {
        World::new([Port::reading(input, false), Port::writing(output, false), Port::writing(error, false)], system)
    }

    /// A world with no system, whose output is kept in memory. With no `input`, reading it stops the run.
    pub fn sealed(input: Option<&str>) -> Rc<World> {
        let input = input.map_or_else(Port::forbidden, |text| Port::on_bytes(text.into(), false));
        World::new([input, Port::collecting(false), Port::collecting(false)], None)
    }

    /// A world in which any use of a standard stream stops the run.
    pub fn mute() -> Rc<World> {
        World::new([Port::forbidden(), Port::mute(), Port::mute()], None)
    }

    fn new(standard: [Rc<Port>; 3], system: Option<Box<dyn System>>) -> Rc<World> {
        Rc::new(World { current: RefCell::new(standard.clone()), standard, files: RefCell::default(), system })
    }

    /// What has been written to the standard output of a sealed world.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&self.standard[Stream::Output as usize].collected().unwrap_or_default()).into()
    }

    /// What has been written to its standard error.
    pub fn error_output(&self) -> String {
        String::from_utf8_lossy(&self.standard[Stream::Error as usize].collected().unwrap_or_default()).into()
    }

    /// Whether the standard ports are open, and are the current ones.
    pub fn has_first_ports(&self) -> bool {
        self.standard.iter().zip(&*self.current.borrow()).all(|(first, now)| Rc::ptr_eq(first, now) && now.is_open())
    }

    /// Writes out all that is buffered, and gives the first failure.
    pub fn flush(&self) -> Result<(), Fault> {
        self.standard.iter().chain(&*self.files.borrow()).map(|port| port.flush()).fold(Ok(()), Result::and)
    }

    pub(crate) fn system(&self) -> Result<&dyn System, Fault> {
        self.system.as_deref().ok_or_else(|| unavailable("files, clocks and the environment"))
    }

    pub(crate) fn current(&self, stream: Stream) -> Rc<Port> {
        self.current.borrow()[stream as usize].clone()
    }

    pub(crate) fn set_current(&self, stream: Stream, port: Rc<Port>) {
        self.current.borrow_mut()[stream as usize] = port;
    }

    pub(crate) fn remember_file(&self, port: &Rc<Port>) {
        let mut files = self.files.borrow_mut();
        files.retain(|file| file.is_open() && Rc::strong_count(file) > 1);
        files.push(port.clone());
    }

    pub(crate) fn would_wait_for(&self, port: &Rc<Port>) -> bool {
        Rc::ptr_eq(port, &self.standard[Stream::Input as usize])
            && port.must_fetch()
            && self.system.as_ref().is_some_and(|system| !system.is_input_ready())
    }

    /// Shows a prompt before `port` is waited for, and keeps messages in order with the output.
    #[inline]
    pub(crate) fn prepare_for(&self, port: &Rc<Port>) -> Result<(), Fault> {
        let [input, output, error] = &self.standard;
        let may_wait = Rc::ptr_eq(port, input) && !port.has_more_than_blanks();
        if may_wait || Rc::ptr_eq(port, error) { output.flush() } else { Ok(()) }
    }
}

impl fmt::Debug for World {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if self.system.is_some() { "a real world" } else { "a sealed world" })
    }
}
