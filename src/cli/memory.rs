//! Running out of memory is a limit like any other: a message and status 3, not an abort.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;

use mimalloc::MiMalloc;

struct Reporting;

#[global_allocator]
static ALLOCATOR: Reporting = Reporting;

#[cold]
fn out_of_memory() -> ! {
    let _ = std::io::stderr().write_all(b"error: out of memory\n");
    std::process::exit(3)
}

fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() { out_of_memory() } else { block }
}

// SAFETY: every request goes unchanged to mimalloc.
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { MiMalloc.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

/// Makes mimalloc reserve memory in small steps. Its usual gibibyte counts against `ulimit`, and is then missing for the
/// heap of a compiled program. The loader calls this, since the first allocation comes before `main`.
// SAFETY: The section holds functions of this type, and this one needs nothing to have been set up.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static RESERVE_SPARINGLY: extern "C" fn() = {
    // SAFETY: mimalloc has this function, and it only stores the number.
    unsafe extern "C" {
        safe fn mi_option_set(option: std::ffi::c_int, value: std::ffi::c_long);
    }
    extern "C" fn reserve_sparingly() {
        let (arena_reserve, kibibytes) = (23, 32 << 10);
        mi_option_set(arena_reserve, kibibytes);
    }
    reserve_sparingly
};

/// The bytes that a compiled program's heap may take. Linux promises more than it has, and then kills without a word.
pub fn available() -> usize {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let kilobytes = |line: &str| line.strip_prefix("MemAvailable:")?.split_whitespace().next()?.parse::<usize>().ok();
    let in_the_machine = read("/proc/meminfo").lines().find_map(kilobytes).map(|count| count.saturating_mul(1024));
    // The limit of a container, in the two versions of control groups.
    let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    let least = limits.into_iter().flat_map(|path| read(path).trim().parse::<usize>()).chain(in_the_machine).min();
    least.map_or(usize::MAX, |bytes| bytes / 8 * 7)
}

/// Stack segments do not come from the allocator, and `stacker` panics when it gets none.
pub fn report_exhaustion() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.location().is_some_and(|place| place.file().contains("stacker")) {
            out_of_memory();
        }
        usual(panic);
    }));
}
