//! Address space from the system. It is reserved at once, and counts as memory only as far as it is committed.
#![allow(unsafe_code)]

use std::ops::Range;

use wasmtime_internal_jit_icache_coherence as icache;

use super::address::Address;

/// The size of a huge page. Memory is committed in multiples of it.
pub const GRAIN: usize = 2 << 20;

pub struct Region {
    whole: Range<Address>,
}

impl Region {
    /// Reserves `size` bytes from a multiple of `GRAIN` on.
    pub fn reserve(size: usize) -> Option<Region> {
        let size = size.checked_next_multiple_of(GRAIN)?.checked_add(GRAIN)?;
        // SAFETY: The system chooses the address, so nothing is replaced.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), size, libc::PROT_NONE, PRIVATE, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Region { whole: Address::of(start)..Address::of(start) + size })
    }

    pub fn start(&self) -> Address {
        Address(self.whole.start.0.next_multiple_of(GRAIN))
    }

    fn checked(&self, part: Range<Address>) -> (*mut libc::c_void, usize) {
        assert!(self.start() <= part.start && part.start <= part.end && part.end <= self.whole.end);
        (part.start.pointer(), part.end - part.start)
    }

    /// Makes `part` usable for data, and says whether the system agreed.
    #[must_use]
    pub fn commit(&self, part: Range<Address>) -> bool {
        self.protect(part, libc::PROT_WRITE)
    }

    /// Makes what has been written to `part` usable as code, and says whether the system agreed.
    #[must_use]
    pub fn publish(&self, part: Range<Address>) -> bool {
        let (start, size) = self.checked(part.clone());
        // On AArch64, neither the instruction cache nor another core's pipeline sees a write by itself.
        // SAFETY: The pages are this region's own, and are committed.
        let is_clean = unsafe { icache::clear_cache(start, size) }.is_ok();
        is_clean && self.protect(part, libc::PROT_EXEC) && icache::pipeline_flush_mt().is_ok()
    }

    fn protect(&self, part: Range<Address>, right: libc::c_int) -> bool {
        let (start, size) = self.checked(part);
        // SAFETY: The pages are this region's own, and no Rust value lives in them.
        unsafe { libc::mprotect(start, size, libc::PROT_READ | right) == 0 }
    }

    /// Asks for huge pages, which take far fewer faults to fill.
    pub fn prefer_huge_pages(&self, part: Range<Address>) {
        let (_start, _size) = self.checked(part);
        // SAFETY: This is only advice.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::madvise(_start, _size, libc::MADV_HUGEPAGE)
        };
    }

    /// Gives the memory of `part` back. Nothing in it may be alive.
    pub fn release(&self, part: Range<Address>) {
        let (start, size) = self.checked(part);
        // SAFETY: The pages that are replaced are this region's own.
        unsafe { libc::mmap(start, size, libc::PROT_NONE, PRIVATE | libc::MAP_FIXED, -1, 0) };
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: This is what `reserve` has mapped, and its owner has no further use for an address in it.
        unsafe { libc::munmap(self.whole.start.pointer(), self.whole.end - self.whole.start) };
    }
}

const PRIVATE: libc::c_int = libc::MAP_PRIVATE | libc::MAP_ANON;

/// The most address space that this process may have, and the most memory.
pub fn limits() -> [usize; 2] {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: It writes only `limit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur as usize
    })
}
