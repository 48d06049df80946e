//! Buffered output that is not lost when a signal or a lack of memory ends the process.
//!
//! Each buffer is on one list that never shrinks, so a signal handler can walk it without a lock or an allocation.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsRawFd;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize};

const CAPACITY: usize = 32 << 10;
/// The descriptor of a buffer that nobody uses.
const UNUSED: i32 = -1;
/// After a signal, a reader that takes nothing is waited for this many seconds.
const PATIENCE: u32 = 2;

struct Buffer {
    descriptor: AtomicI32,
    /// The bytes from `sent` to `filled` are still to be written.
    sent: AtomicUsize,
    filled: AtomicUsize,
    bytes: UnsafeCell<[u8; CAPACITY]>,
    next: OnceLock<&'static Buffer>,
}

// SAFETY: Only the one `Writer` of a buffer changes its bytes, and only those past `filled`, which nobody reads.
unsafe impl Sync for Buffer {}

static FIRST: OnceLock<&'static Buffer> = OnceLock::new();
/// While this is set, a handler cannot know how much has been sent. So it leaves its signal in `PENDING`.
static IS_SENDING: AtomicBool = AtomicBool::new(false);
static PENDING: AtomicI32 = AtomicI32::new(0);

impl Buffer {
    fn claim(descriptor: i32) -> &'static Buffer {
        let new = || {
            let (sent, filled, bytes) = (0.into(), 0.into(), [0; CAPACITY].into());
            &*Box::leak(Box::new(Buffer { descriptor: UNUSED.into(), sent, filled, bytes, next: OnceLock::new() }))
        };
        let mut buffer = *FIRST.get_or_init(new);
        while buffer.descriptor.compare_exchange(UNUSED, descriptor, SeqCst, SeqCst).is_err() {
            buffer = buffer.next.get_or_init(new);
        }
        buffer
    }

    /// Writes some of what is left, and says whether that was all.
    fn send_some(&self) -> io::Result<bool> {
        let (sent, filled) = (self.sent.load(Acquire), self.filled.load(Acquire));
        if sent >= filled {
            return Ok(true);
        }
        let start = self.bytes.get().cast::<u8>().wrapping_add(sent);
        // SAFETY: Those bytes are in the buffer, and are not changed meanwhile.
        let count = unsafe { libc::write(self.descriptor.load(Relaxed), start.cast(), filled - sent) };
        match usize::try_from(count).map_err(|_| io::Error::last_os_error()) {
            Ok(count) => self.sent.store(sent + count, Release),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
        Ok(false)
    }
}

/// Writes out all buffers, because the process is about to end. This allocates nothing.
pub fn rescue() {
    for buffer in std::iter::successors(FIRST.get(), |buffer| buffer.next.get()) {
        while let Ok(false) = buffer.send_some() {}
    }
}

/// Ends the process as `signal` does where nothing handles it.
extern "C" fn end_by(signal: libc::c_int) {
    if IS_SENDING.load(SeqCst) {
        return PENDING.store(signal, SeqCst);
    }
    rescue();
    // SAFETY: A handler may call both, and the default action needs nothing of this process.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

extern "C" fn handle(signal: libc::c_int) {
    // SAFETY: A handler may call this.
    unsafe { libc::alarm(PATIENCE) };
    end_by(signal);
}

/// Makes the signals that ask a process to end write out the buffers first. One that is ignored stays so.
pub fn rescue_on_signals() {
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // SAFETY: All zeros are a valid action, and `handle` does only what a handler may do.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            if libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_DFL {
                (action.sa_sigaction, action.sa_flags) = (handle as *const () as usize, libc::SA_RESETHAND);
                libc::sigaction(signal, &action, std::ptr::null_mut());
            }
        }
    }
}

/// A buffered stream. If it is a pipe that nobody reads any more, a write ends the process by `SIGPIPE`.
pub struct Writer<F> {
    _file: F,
    buffer: &'static Buffer,
    /// Whether a write of these bytes is to be seen at once.
    is_urgent: fn(&[u8]) -> bool,
}

impl<F: AsRawFd> Writer<F> {
    pub fn new(file: F, is_urgent: fn(&[u8]) -> bool) -> Writer<F> {
        Writer { buffer: Buffer::claim(file.as_raw_fd()), _file: file, is_urgent }
    }
}

impl<F> Write for Writer<F> {
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let filled = self.buffer.filled.load(Relaxed);
        let count = bytes.len().min(CAPACITY - filled);
        // SAFETY: There is room for them past `filled`.
        let room = unsafe { std::slice::from_raw_parts_mut(self.buffer.bytes.get().cast::<u8>().add(filled), count) };
        room.iter_mut().zip(bytes).for_each(|(place, byte)| *place = *byte);
        self.buffer.filled.store(filled + count, Release);
        if filled + count == CAPACITY || (self.is_urgent)(bytes) {
            self.flush()?;
        }
        Ok(count)
    }

    #[inline]
    fn write_all(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        // The copy of a single byte needs no call.
        if let [only] = *bytes {
            return self.write(&[only]).map(drop);
        }
        while !bytes.is_empty() {
            bytes = &bytes[self.write(bytes)?..];
        }
        Ok(())
    }

    #[inline(never)]
    fn flush(&mut self) -> io::Result<()> {
        let mut outcome = Ok(self.buffer.filled.load(Relaxed) == 0);
        while let Ok(false) = outcome {
            IS_SENDING.store(true, SeqCst);
            outcome = self.buffer.send_some();
            IS_SENDING.store(false, SeqCst);
            if let signal @ 1.. = PENDING.swap(0, SeqCst) {
                end_by(signal);
            }
        }
        self.buffer.filled.store(0, SeqCst);
        self.buffer.sent.store(0, SeqCst);
        if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::BrokenPipe) {
            end_by(libc::SIGPIPE);
        }
        outcome.map(drop)
    }
}

impl<F> Drop for Writer<F> {
    fn drop(&mut self) {
        // Whoever cares about a failure has flushed already.
        _ = self.flush();
        self.buffer.descriptor.store(UNUSED, SeqCst);
    }
}

/// Whether standard input can be read without waiting.
pub fn is_input_ready() -> bool {
    let mut input = libc::pollfd { fd: libc::STDIN_FILENO, events: libc::POLLIN, revents: 0 };
    // SAFETY: It writes only `input`.
    unsafe { libc::poll(&mut input, 1, 0) != 0 }
}
