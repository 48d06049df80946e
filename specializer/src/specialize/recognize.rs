//! Residual code that tells which skeleton an exposed object has, and takes its leaves out.
//!
//! An object that the program's result or `equal?` may see keeps the source's layout. So the skeleton `(closure BODY _)`, with a
//! known BODY, is told by `pair?` and by `eq?` on that constant, and its leaf is reached by `car` and `cdr`.

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;
use rustc_hash::FxHashSet;

use super::emitter::Emitter;
use crate::residual::{Atom, End, Operation, Operator, Tag};
use crate::shapes::{Layer, Shape, Shapes};

/// The indexes of the fields that lead to a part.
type Path = Vec<usize>;

/// The test of whether `subject` is the constant `shape`, which has this `value`.
pub fn constant(subject: Atom, shape: Shape, value: &Value) -> Operation {
    match value {
        Value::Null => Operation::primitive(Primitive::IsNull, [subject]),
        Value::Symbol(_) | Value::Pair(_) | Value::Vector(_) => {
            Operation::primitive(Primitive::Eq, [subject, Atom::Constant(shape)])
        }
        _ => Operation::primitive(Primitive::Eqv, [subject, Atom::Constant(shape)]),
    }
}

/// Whether some object may fit two of the unshared skeletons.
pub fn may_overlap(trees: &[Shape], shapes: &Shapes) -> bool {
    trees.iter().enumerate().any(|(index, a)| trees[..index].iter().any(|b| difference(*a, *b, shapes).is_none()))
}

/// The nearest part at which no object can fit both `a` and `b`.
fn difference(a: Shape, b: Shape, shapes: &Shapes) -> Option<Path> {
    let (mut pending, mut seen) = (std::collections::VecDeque::from([(a, b, Path::new())]), FxHashSet::default());
    while let Some((a, b, path)) = pending.pop_front() {
        match (shapes.layer(a), shapes.layer(b), shapes.value(a), shapes.value(b)) {
            _ if a == b || !seen.insert((a, b)) => {}
            (.., Some(a), Some(b)) if !a.eqv(b) => return Some(path),
            (Layer::Object(..), _, _, Some(atom)) | (_, Layer::Object(..), Some(atom), _) if !atom.is_compound() => {
                return Some(path);
            }
            (Layer::Object(first, _, left), Layer::Object(second, _, right), ..) => {
                if first != second || left.len() != right.len() {
                    return Some(path);
                }
                pending.extend(
                    left.iter().zip(right).enumerate().map(|(index, (a, b))| (*a, *b, [&path[..], &[index]].concat())),
                );
            }
            _ => {}
        }
    }
    None
}

/// A nested block that tells whether `subject` has the skeleton `shape`, whose unshared form is `tree`. If the only
/// other objects that can be there are `rivals`, it looks just where those differ.
pub fn test(
    subject: Atom,
    (shape, tree): (Shape, Shape),
    rivals: Option<&Vec<Shape>>,
    emitter: &mut Emitter,
) -> Operation {
    let (outer, nested) = (emitter.code.block, emitter.code.inner_block());
    emitter.code.block = nested;
    let mut walker = Walker { emitter, checks: true, completed: Vec::new(), leaves: Vec::new() };
    match rivals {
        None => walker.all(subject, shape),
        Some(rivals) => {
            let shapes = &walker.emitter.skeletons.shapes;
            let paths: Vec<_> =
                rivals.iter().filter_map(|rival| difference(tree, *rival, shapes)).chain([Path::new()]).collect();
            walker.along(subject, tree, &paths.iter().map(Vec::as_slice).collect::<Vec<_>>());
        }
    }
    emitter.code.end(End::Return([Atom::Constant(Shapes::TRUE)].into_iter().collect()));
    emitter.code.block = outer;
    Operation::nested(nested)
}

/// A nested block that tells whether `subject`, which may be anything, is a pack with this `tag`.
pub fn sealed_pack(subject: Atom, tag: Tag, emitter: &mut Emitter) -> Operation {
    let (outer, nested) = (emitter.code.block, emitter.code.inner_block());
    emitter.code.block = nested;
    let mut walker = Walker { emitter, checks: true, completed: Vec::new(), leaves: Vec::new() };
    walker.require(Operation::primitive(Primitive::IsPair, [subject]));
    let has_tag = walker.compute(Operation::new(Operator::HasTag(tag), [subject]));
    emitter.code.end(End::Return([has_tag].into_iter().collect()));
    emitter.code.block = outer;
    Operation::nested(nested)
}

/// The leaves and handles of `subject`, which has the skeleton `shape`.
pub fn leaves(subject: Atom, shape: Shape, emitter: &mut Emitter) -> Vec<Atom> {
    let mut walker = Walker { emitter, checks: false, completed: Vec::new(), leaves: Vec::new() };
    walker.all(subject, shape);
    walker.leaves
}

struct Walker<'e, 'a> {
    emitter: &'e mut Emitter<'a>,
    /// Whether it returns false at the first part that does not fit.
    checks: bool,
    completed: Vec<Atom>,
    leaves: Vec<Atom>,
}

impl Walker<'_, '_> {
    fn compute(&mut self, operation: Operation) -> Atom {
        Atom::Variable(self.emitter.code.compute_safely(operation))
    }

    fn require(&mut self, test: Operation) {
        if self.checks {
            let test = self.compute(test);
            let [then, otherwise] = self.emitter.code.branch(test);
            self.emitter.code.block = otherwise;
            self.emitter.code.end(End::Return([Atom::Constant(Shapes::FALSE)].into_iter().collect()));
            self.emitter.code.block = then;
        }
    }

    fn select(&mut self, whole: Atom, constructor: Constructor, index: usize) -> Atom {
        let operation = match constructor {
            Constructor::Pair => Operation::primitive([Primitive::Car, Primitive::Cdr][index], [whole]),
            _ => Operation::primitive(Primitive::VectorRef, [whole, self.emitter.constant(&index.into())]),
        };
        self.compute(operation)
    }

    /// Checks the outermost layer of `atom`. Gives its constructor and parts, if it has any.
    fn layer(&mut self, atom: Atom, shape: Shape) -> Option<(Constructor, crate::shapes::Parts)> {
        let shapes = &self.emitter.skeletons.shapes;
        match (shapes.value(shape).cloned(), shapes.layer(shape).clone()) {
            (Some(value), _) => {
                let shape = self.emitter.skeletons.shapes.of_value(&value);
                self.require(constant(atom, shape, &value));
            }
            (_, Layer::Again(index)) => {
                self.require(Operation::primitive(Primitive::Eq, [atom, self.completed[index as usize]]))
            }
            (_, Layer::Object(Constructor::Pair, _, parts)) => {
                self.require(Operation::primitive(Primitive::IsPair, [atom]));
                return Some((Constructor::Pair, parts));
            }
            (_, Layer::Object(constructor, _, parts)) => {
                self.require(Operation::primitive(Primitive::IsVector, [atom]));
                let (length, wanted) = (
                    self.compute(Operation::primitive(Primitive::VectorLength, [atom])),
                    self.emitter.constant(&parts.len().into()),
                );
                self.require(Operation::primitive(Primitive::Eqv, [length, wanted]));
                return Some((constructor, parts));
            }
            _ => self.leaves.push(atom),
        }
        None
    }

    fn all(&mut self, atom: Atom, shape: Shape) {
        let Some((constructor, parts)) = self.layer(atom, shape) else { return };
        for (index, part) in parts.into_iter().enumerate() {
            let field = self.select(atom, constructor, index);
            deep(|| self.all(field, part));
        }
        self.leaves.push(atom);
        self.completed.push(atom);
    }

    fn along(&mut self, atom: Atom, tree: Shape, paths: &[&[usize]]) {
        let Some((constructor, parts)) = self.layer(atom, tree) else { return };
        for (index, part) in parts.into_iter().enumerate() {
            let below: Vec<_> =
                paths.iter().filter(|path| path.first() == Some(&index)).map(|path| &path[1..]).collect();
            if !below.is_empty() {
                let field = self.select(atom, constructor, index);
                deep(|| self.along(field, part, &below));
            }
        }
    }
}
