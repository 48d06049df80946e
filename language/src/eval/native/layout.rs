//! How values lie in memory. A value is a tag and a word, by its `repr`; the inside of an `Rc` is found out here.

use std::mem::offset_of;
use std::rc::Rc;

use crate::symbol::Symbol;
use crate::value::{Pair, Value};

/// The offset of a value's word.
pub const WORD: i32 = 8;
pub const VALUE_SIZE: i32 = 16;
const _: () = assert!(size_of::<Value>() == VALUE_SIZE as usize && size_of::<Symbol>() == 8);

#[derive(Clone, Copy)]
pub struct Layout {
    pub null: i32,
    pub boolean: i32,
    pub fixnum: i32,
    pub symbol: i32,
    pub pair: i32,
    /// From this tag on, the word points to a reference count.
    pub first_counted: i32,
    /// The offsets of a pair's parts from its count.
    pub car: i32,
    pub cdr: i32,
}

fn tag(value: &Value) -> i32 {
    // SAFETY: An enum with `repr(u64)` starts with its tag.
    unsafe { *std::ptr::from_ref(value).cast::<u64>() as i32 }
}

/// Where an `Rc` points, if its count is there.
fn count_of<T>(shared: &Rc<T>) -> Option<usize> {
    // SAFETY: An `Rc` of a sized type is one pointer to an allocation that starts with at least one word.
    let start: *const usize = unsafe { std::mem::transmute_copy(shared) };
    let read = || unsafe { start.read() };
    let (alone, _other) = (read(), Rc::clone(shared));
    (alone == 1 && read() == 2).then_some(start.addr())
}

impl Layout {
    pub fn probe() -> Option<Layout> {
        let pair = Rc::new(Pair::new(Value::Null, Value::Null));
        let contents = Rc::as_ptr(&pair).addr() - count_of(&pair)?;
        Some(Layout {
            null: tag(&Value::Null),
            boolean: tag(&Value::Boolean(false)),
            fixnum: tag(&Value::Fixnum(0)),
            symbol: tag(&Value::symbol("")),
            pair: tag(&Value::Pair(pair)),
            first_counted: tag(&Value::Bignum(Rc::default())),
            car: (contents + offset_of!(Pair, car)) as i32,
            cdr: (contents + offset_of!(Pair, cdr)) as i32,
        })
    }
}
