//! Primitives. Each is defined once, in [`table`]: name, arity, types, size rule, effects and meaning.
//!
//! Residual programs call them by name, so most are procedures that Guile and Chez both have, with the same arguments.
//! For a name that starts with `%` the printer supplies a definition. All other built-ins are written in Scheme.

mod arithmetic;
mod bytes;
mod lists;
mod ports;
mod row;
mod table;
mod text;
mod types;

use std::rc::Rc;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::journal::Journal;
use crate::object::Heap;
use crate::outside::World;
use crate::value::Value;
use crate::write::brief;
pub use row::{Definition, SizeRule, Store};
pub use table::Primitive;
pub use types::{Evidence, Type};

/// Why an operation has no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The program raises this error.
    Raised(String),
    /// Scheme has a value for it, and anchormix does not.
    Unsupported(String),
    /// The program ends the process with this status.
    Exit(u8),
    /// The meter's steps are used up.
    Steps,
    /// The value would be larger than the meter allows.
    Size,
}

/// A value, or why there is none.
pub type Outcome = Result<Value, Fault>;

/// What a primitive does with arguments on a heap, if there are as many as it takes.
pub type Meaning<H> = fn(&[<H as Heap>::Object], &mut H) -> Result<<H as Heap>::Object, Fault>;

/// What a computation may still spend.
#[derive(Clone, Debug)]
pub struct Meter {
    /// Steps left. A call is one; a primitive costs about one for each cell that it visits or builds.
    pub steps: i64,
    /// The most digits, characters or elements that a primitive may put in one value.
    pub most_size: usize,
    /// Where writes are recorded, if the run may have to be undone.
    pub journal: Option<Box<Journal>>,
    /// What the program sees outside itself. With none, a primitive that needs it has no value.
    pub world: Option<Rc<World>>,
}

impl Meter {
    /// A meter for a plain run with limits.
    pub fn new(steps: i64, most_size: usize) -> Meter {
        Meter { steps, most_size, journal: None, world: None }
    }

    /// A meter for a plain run: only what no machine could hold is refused.
    pub fn unlimited() -> Meter {
        Meter::new(i64::MAX, 1 << 32)
    }

    /// Pays for `steps`.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), Fault> {
        self.steps = self.steps.saturating_sub_unsigned(steps as u64);
        if self.steps < 0 { Err(Fault::Steps) } else { Ok(()) }
    }

    /// Pays for building a value of `size`.
    pub fn build(&mut self, size: usize) -> Result<(), Fault> {
        if size > self.most_size { Err(Fault::Size) } else { self.spend(size) }
    }
}

/// The arity of a primitive that takes any number of arguments.
pub const MANY: usize = usize::MAX;

impl serde::Serialize for Primitive {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_u16(*self as u16)
    }
}

impl<'de> serde::Deserialize<'de> for Primitive {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Primitive, D::Error> {
        let found = Primitive::ALL.get(usize::from(u16::deserialize(input)?));
        found.copied().ok_or_else(|| serde::de::Error::custom("no such primitive"))
    }
}

impl Primitive {
    /// Whether it can tell two equal objects apart.
    pub fn compares_identities(self) -> bool {
        use Primitive::*;
        matches!(self, Eq | Eqv | Memq | Memv | Assq | Assv | RecordEqual | MakeEqvTable | WriteShared | CallHost)
    }

    /// The primitive called `name`.
    pub fn named(name: &str) -> Option<Primitive> {
        static BY_NAME: LazyLock<FxHashMap<&str, Primitive>> =
            LazyLock::new(|| Primitive::ALL.iter().map(|primitive| (primitive.name(), *primitive)).collect());
        BY_NAME.get(name).copied()
    }

    /// What programs call it.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// Whether it returns only `#t` or `#f`.
    pub fn is_predicate(self) -> bool {
        self.definition().result == Type::Boolean
    }

    /// Whether it asks only what kind of value its one argument is.
    pub fn is_type_test(self) -> bool {
        let row = self.definition();
        self.is_predicate() && row.arity == (1..=1) && !row.can_fail && row.reads.is_empty()
    }

    /// Whether a program that has it is no longer pure. Raising an error that nothing handles does not count.
    pub fn has_effect(self) -> bool {
        let row = self.definition();
        !row.writes.is_empty() || row.uses_port || row.controls || self == Primitive::Cell
    }

    /// Its value on `arguments`.
    #[inline]
    pub fn apply(self, arguments: &[Value], meter: &mut Meter) -> Outcome {
        if let Some(journal) = &mut meter.journal {
            journal.before(self, arguments)?;
        }
        self.apply_on(self.definition().meaning, arguments, meter).inspect_err(|fault| {
            meter.journal.iter_mut().for_each(|journal| journal.failed(self, arguments, fault));
        })
    }

    /// Its value on `arguments`, where `meaning` is its meaning on `heap`.
    #[inline]
    pub fn apply_on<H: Heap>(
        self,
        meaning: Meaning<H>,
        arguments: &[H::Object],
        heap: &mut H,
    ) -> Result<H::Object, Fault> {
        if !self.definition().arity.contains(&arguments.len()) {
            return Err(Fault::Raised(format!("{}: wrong number of arguments", self.name())));
        }
        meaning(arguments, heap).map_err(|fault| self.named_in(fault, heap.meter()))
    }

    /// The `fault` of its meaning, with its name in the message.
    #[cold]
    pub fn named_in(self, fault: Fault, meter: &Meter) -> Fault {
        match fault {
            // Ahead of time it is left to the host, which has such numbers. In a real run a handler may deal with it.
            Fault::Unsupported(ref text) if fault == arithmetic::complex() && ports::system(meter).is_ok() => {
                Fault::Raised(format!("{}: {text}", self.name()))
            }
            Fault::Raised(text) if self.definition().size != SizeRule::Never => {
                Fault::Raised(format!("{}: {text}", self.name()))
            }
            other => other,
        }
    }
}

/// The error for an argument of the wrong kind.
#[cold]
pub fn expected(what: &str, found: &Value) -> Fault {
    Fault::Raised(format!("expected {what}, got {}", brief(found)))
}

/// An exact integer below `limit`.
fn index(value: &Value, limit: usize) -> Result<usize, Fault> {
    match value {
        Value::Fixnum(n) if usize::try_from(*n).is_ok_and(|n| n < limit) => Ok(*n as usize),
        _ if limit == MANY => Err(expected("a count", value)),
        _ => Err(expected(&format!("an index below {limit}"), value)),
    }
}

/// Whether `holds` for every two neighbors, once all arguments have passed `check`.
fn chain<'a, T>(
    arguments: &'a [Value],
    check: impl Fn(&'a Value) -> Result<T, Fault>,
    holds: impl Fn(&T, &T) -> bool,
) -> Outcome {
    let checked = arguments.iter().map(check).collect::<Result<smallvec::SmallVec<[T; 2]>, _>>()?;
    Ok(checked.windows(2).all(|two| holds(&two[0], &two[1])).into())
}
