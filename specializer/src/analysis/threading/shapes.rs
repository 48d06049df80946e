//! What is known of a value during the translation, and the keys under which functions are copied.

use std::rc::Rc;

use anchormix_language::deep;
use anchormix_language::program::{ExprId, FunctionId, Program};
use indexmap::IndexSet;

/// An expression that makes a closure or an object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site {
    pub place: (FunctionId, ExprId),
    /// The outermost call that it is inlined in, so that the records of one type are told apart.
    pub call: Option<(FunctionId, ExprId)>,
}

impl Site {
    pub fn of_global(source: &Program, constant: FunctionId) -> Site {
        Site { place: (constant, source[constant].body()), call: None }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Shape<A> {
    /// A value that exists at run time.
    Plain(A),
    Closure(Site, FunctionId, Rc<[Shape<A>]>),
    /// The number of an object. Its fields are in the state.
    Object(usize),
    /// The number of a continuation.
    Exit(usize),
}

impl<A> Shape<A> {
    /// It, and all that it has captured.
    pub fn parts(&self) -> impl Iterator<Item = &Shape<A>> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            if let Shape::Closure(_, _, captured) = next {
                pending.extend(captured.iter().rev());
            }
            Some(next)
        })
    }

    pub fn plain(&self) -> Option<&A> {
        if let Shape::Plain(it) = self { Some(it) } else { None }
    }
}

/// Who calls a copy.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// Nothing in the program. It starts the state.
    Entry,
    /// What has no state to give it: it is a real closure, or a top-level form.
    Real,
    /// Other copies.
    Inner,
}

/// A function with the shapes of its arguments. Objects and continuations are numbered as they first occur.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub function: FunctionId,
    pub role: Role,
    pub arguments: Vec<Shape<()>>,
    /// The sites of its objects, the global ones first.
    pub sites: Vec<Site>,
    pub exits: usize,
    /// The continuation of the innermost handler.
    pub handler: Option<usize>,
}

impl Key {
    pub fn plain(source: &Program, function: FunctionId, role: Role) -> Key {
        Key {
            function,
            role,
            arguments: vec![Shape::Plain(()); source[function].arity],
            sites: Vec::new(),
            exits: 0,
            handler: None,
        }
    }
}

/// A caller's numbers for the objects and the continuations of a key.
pub struct Numbering {
    pub objects: IndexSet<usize>,
    pub exits: IndexSet<usize>,
}

impl Numbering {
    pub fn renumbered<A>(&mut self, shape: &Shape<A>) -> Shape<()> {
        match shape {
            Shape::Plain(_) => Shape::Plain(()),
            Shape::Closure(site, function, captured) => {
                Shape::Closure(*site, *function, captured.iter().map(|it| deep(|| self.renumbered(it))).collect())
            }
            Shape::Object(object) => Shape::Object(self.objects.insert_full(*object).0),
            Shape::Exit(exit) => Shape::Exit(self.exits.insert_full(*exit).0),
        }
    }
}
