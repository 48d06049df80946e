//! The parts of a stored object, and the ways in which one can be kept.

/// A time in an attempt. Each new object and each write takes the next one.
pub type Tick = u32;

/// The index of a field, or the number of a key.
pub type Slot = u32;

/// How a location is kept, from the cheapest way on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Keeping {
    /// It does not change once its object has been copied, so all copies agree.
    Fixed,
    /// Its value goes into each call and comes back with the result.
    Threaded,
    /// The same, but it is also written in calls that hand nothing back. It is stale after one.
    Lost,
    /// It is a cell at run time. The rest of its object stays known.
    Boxed,
}

impl Keeping {
    pub fn is_threaded(self) -> bool {
        matches!(self, Keeping::Threaded | Keeping::Lost)
    }
}
