//! What a return address tells about its frame: which slots hold references, and where in the source it waits.
//!
//! A frame is handled as a *record*: the two words that its callee has pushed, a link and the return address, and then
//! the frame itself. On the stack the link is the address of the next record. In a segment it is this record's size.

use std::cell::Cell;

use anchormix_language::diagnostic::Span;

use super::address::Address;
use super::word::Word;
use crate::context::WORD;
use crate::image::{Image, Site};

/// The fields of a segment: the segment below it, how many bytes of that have been returned to, and the records.
pub const BELOW: usize = 0;
pub const BELOW_USED: usize = 1;
pub const RECORDS: usize = 2;

const CACHED: usize = 512;

pub struct Sites {
    code: Address,
    sites: Box<[Site]>,
    maps: Box<[u32]>,
    /// A deep stack has few different return addresses. This has the latest ones, each with its map.
    recent: Box<[Cell<(usize, u32)>; CACHED]>,
}

impl Sites {
    pub fn new(image: &Image, code: Address) -> Sites {
        let recent = Box::new([const { Cell::new((0, 0)) }; CACHED]);
        Sites { code, sites: image.sites[..].into(), maps: image.maps[..].into(), recent }
    }

    fn find(&self, record: Address) -> Option<usize> {
        let offset = record.after(1).get().0.wrapping_sub(self.code.0);
        self.sites.binary_search_by_key(&offset, |site| site.return_offset as usize).ok()
    }

    /// The number of the site at which `record` waits, if that has a place in the source.
    pub fn with_place(&self, record: Address) -> Option<usize> {
        self.find(record).filter(|site| self.span(*site) != Span::NONE)
    }

    pub fn span(&self, site: usize) -> Span {
        self.sites[site].span
    }

    /// The slots of `record` that hold values.
    #[inline]
    pub fn slots(&self, record: Address) -> impl Iterator<Item = Address> {
        let return_address = record.after(1).get().0;
        let recent = &self.recent[return_address % CACHED];
        if recent.get().0 != return_address {
            recent.set((return_address, self.find(record).map_or(0, |site| self.sites[site].map)));
        }
        let map = &self.maps[recent.get().1 as usize..];
        map[1..=map[0] as usize].iter().map(move |offset| record.after(2) + *offset as usize)
    }
}

/// The records on the stack, from `newest` up to and without `bottom`.
#[inline]
pub fn on_stack(newest: Address, bottom: Address) -> impl Iterator<Item = Address> {
    let linked = move |record: Address| Some(record).filter(|record| *record != bottom);
    std::iter::successors(linked(newest), move |record| linked(Address(record.get().0)))
}

/// The bytes of all records of `segment`.
#[inline]
pub fn records_size(segment: Word) -> usize {
    (segment.header().size() - RECORDS) * WORD
}

/// The records of `segment` after the first `used` bytes.
#[inline]
pub fn in_segment(segment: Word, used: usize) -> impl Iterator<Item = Address> {
    let end = segment.slot(RECORDS) + records_size(segment);
    let inside = move |record: Address| Some(record).filter(|record| *record < end);
    std::iter::successors(inside(segment.slot(RECORDS) + used), move |record| inside(*record + record.get().0))
}
