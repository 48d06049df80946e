//! Ports. Each carries bytes, and a textual one takes them as UTF-8.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::rc::Rc;

use super::unavailable;
use crate::primitive::Fault;

/// A source or a sink of characters or bytes.
pub struct Port {
    is_input: bool,
    is_binary: bool,
    /// Whether `read` has met `#!fold-case`.
    pub(super) folds_case: Cell<bool>,
    /// How many bytes have come from its source.
    received: Cell<usize>,
    channel: RefCell<Channel>,
}

enum Channel {
    /// What has been fetched and not yet taken, and where more comes from.
    Input(VecDeque<u8>, Option<Box<dyn Read>>),
    Output(Box<dyn Write>),
    Memory(Vec<u8>),
    /// A standard input that must not be read.
    Forbidden,
    /// A standard output that must not be written.
    Mute,
    Closed,
}

fn failure(error: io::Error) -> Fault {
    Fault::Raised(error.to_string())
}

fn closed() -> Fault {
    Fault::Raised("the port is closed".into())
}

impl Port {
    fn new(channel: Channel, is_binary: bool) -> Rc<Port> {
        let is_input = matches!(channel, Channel::Input(..) | Channel::Forbidden);
        Rc::new(Port {
            is_input,
            is_binary,
            folds_case: Cell::new(false),
            received: Cell::new(0),
            channel: RefCell::new(channel),
        })
    }

    pub(crate) fn reading(source: Box<dyn Read>, is_binary: bool) -> Rc<Port> {
        Port::new(Channel::Input(VecDeque::new(), Some(source)), is_binary)
    }

    pub(crate) fn on_bytes(bytes: Vec<u8>, is_binary: bool) -> Rc<Port> {
        Port::new(Channel::Input(bytes.into(), None), is_binary)
    }

    pub(crate) fn writing(sink: Box<dyn Write>, is_binary: bool) -> Rc<Port> {
        Port::new(Channel::Output(sink), is_binary)
    }

    pub(crate) fn collecting(is_binary: bool) -> Rc<Port> {
        Port::new(Channel::Memory(Vec::new()), is_binary)
    }

    pub(super) fn forbidden() -> Rc<Port> {
        Port::new(Channel::Forbidden, false)
    }

    pub(super) fn mute() -> Rc<Port> {
        Port::new(Channel::Mute, false)
    }

    /// A port on `text`.
    pub fn on_text(text: &[char]) -> Rc<Port> {
        Port::on_bytes(String::from_iter(text).into(), false)
    }

    /// How many characters a port on a string has left, unless it is closed or `read` has changed its mode.
    pub fn characters_left(&self) -> Option<usize> {
        let Channel::Input(fetched, _) = &*self.channel.borrow() else { return None };
        (!self.folds_case.get()).then(|| fetched.iter().filter(|byte| byte.leading_ones() != 1).count())
    }

    #[inline]
    pub(crate) fn is_input(&self) -> bool {
        self.is_input
    }

    pub(crate) fn is_binary(&self) -> bool {
        self.is_binary
    }

    pub(crate) fn is_open(&self) -> bool {
        !matches!(*self.channel.borrow(), Channel::Closed)
    }

    pub(crate) fn close(&self) -> Result<(), Fault> {
        let flushed = self.flush();
        self.channel.replace(Channel::Closed);
        flushed
    }

    pub(crate) fn flush(&self) -> Result<(), Fault> {
        if let Channel::Output(sink) = &mut *self.channel.borrow_mut() { sink.flush().map_err(failure) } else { Ok(()) }
    }

    /// What has been written, if it is a port on memory.
    pub(crate) fn collected(&self) -> Option<Vec<u8>> {
        if let Channel::Memory(bytes) = &*self.channel.borrow() { Some(bytes.clone()) } else { None }
    }

    #[inline]
    pub(crate) fn write(&self, bytes: &[u8]) -> Result<(), Fault> {
        match &mut *self.channel.borrow_mut() {
            Channel::Output(sink) => sink.write_all(bytes).map_err(failure),
            Channel::Memory(kept) => kept.write_all(bytes).map_err(failure),
            Channel::Mute => Err(unavailable("standard output")),
            _ => Err(closed()),
        }
    }

    pub(super) fn must_fetch(&self) -> bool {
        matches!(&*self.channel.borrow(), Channel::Input(fetched, Some(_)) if fetched.is_empty())
    }

    /// Whether a word has been fetched and not yet taken.
    pub(super) fn has_more_than_blanks(&self) -> bool {
        matches!(&*self.channel.borrow(), Channel::Input(fetched, _) if !fetched.iter().all(u8::is_ascii_whitespace))
    }

    /// The byte that comes after `skipped` others.
    pub(crate) fn peek_byte(&self, skipped: usize) -> Result<Option<u8>, Fault> {
        match &mut *self.channel.borrow_mut() {
            Channel::Input(fetched, source) => {
                let before = fetched.len();
                let outcome = fetch(fetched, source, skipped + 1);
                self.received.update(|count| count + fetched.len() - before);
                outcome.map(|()| fetched.get(skipped).copied())
            }
            Channel::Forbidden => Err(unavailable("standard input")),
            _ => Err(closed()),
        }
    }

    fn is_at_start_of_source(&self) -> bool {
        matches!(&*self.channel.borrow(), Channel::Input(fetched, _) if fetched.len() == self.received.get())
    }

    fn skip(&self, count: usize) {
        if let Channel::Input(fetched, _) = &mut *self.channel.borrow_mut() {
            fetched.drain(..count);
        }
    }

    pub(crate) fn take_byte(&self) -> Result<Option<u8>, Fault> {
        Ok(self.peek_byte(0)?.inspect(|_| self.skip(1)))
    }

    /// The next character, and the number of its bytes. A byte that starts none stands for U+FFFD.
    fn next_character(&self) -> Result<Option<(char, usize)>, Fault> {
        let Some(first) = self.peek_byte(0)? else { return Ok(None) };
        let (mut bytes, length) = ([first; 4], (first.leading_ones() as usize).clamp(1, 4));
        for (index, byte) in bytes.iter_mut().enumerate().take(length).skip(1) {
            *byte = self.peek_byte(index)?.unwrap_or(0);
        }
        let decoded = str::from_utf8(&bytes[..length]).ok().and_then(|text| text.chars().next());
        // A byte-order mark is no part of the text.
        if decoded == Some('\u{feff}') && self.is_at_start_of_source() {
            self.skip(length);
            return self.next_character();
        }
        Ok(Some(decoded.map_or((char::REPLACEMENT_CHARACTER, 1), |c| (c, length))))
    }

    /// The next character if it has been fetched and is ASCII, as most are.
    #[inline]
    fn next_ascii(&self, takes: bool) -> Option<char> {
        let Channel::Input(fetched, _) = &mut *self.channel.borrow_mut() else { return None };
        let next = fetched.front().copied().filter(u8::is_ascii)?;
        if takes {
            fetched.pop_front();
        }
        Some(next.into())
    }

    /// Takes the ASCII characters that have been fetched, for as long as they are `wanted`.
    pub(super) fn take_ascii(&self, text: &mut String, wanted: impl Fn(char) -> bool) {
        if let Channel::Input(fetched, _) = &mut *self.channel.borrow_mut() {
            while let Some(next) = fetched.pop_front_if(|it| it.is_ascii() && wanted((*it).into())) {
                text.push(next.into());
            }
        }
    }

    #[inline]
    pub(crate) fn peek(&self) -> Result<Option<char>, Fault> {
        if let Some(next) = self.next_ascii(false) {
            return Ok(Some(next));
        }
        Ok(self.next_character()?.map(|(c, _)| c))
    }

    #[inline]
    pub(crate) fn take(&self) -> Result<Option<char>, Fault> {
        if let Some(next) = self.next_ascii(true) {
            return Ok(Some(next));
        }
        Ok(self.next_character()?.inspect(|(_, length)| self.skip(*length)).map(|(c, _)| c))
    }
}

/// Reads until `wanted` bytes are there, or the source has ended.
fn fetch(fetched: &mut VecDeque<u8>, source: &mut Option<Box<dyn Read>>, wanted: usize) -> Result<(), Fault> {
    while fetched.len() < wanted
        && let Some(reader) = source
    {
        let mut block = [0; 8192];
        match reader.read(&mut block) {
            Ok(0) => *source = None,
            Ok(count) => fetched.extend(&block[..count]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(failure(error)),
        }
    }
    Ok(())
}
