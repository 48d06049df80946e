//! The allocator of both binaries. It reports a lack of memory, where Rust would abort.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};

use anchormix_host::process::out_of_memory;
use mimalloc::MiMalloc;

struct Reporting;

#[global_allocator]
static ALLOCATOR: Reporting = Reporting;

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
