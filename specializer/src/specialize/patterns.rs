//! Patterns: skeletons that stand for several others, because they have a leaf or a cut where those differ.
//!
//! A continuation `(test e k)` that comes back to the same place as `(test e (left f k))` has *grown*: the first is
//! embedded in the second. The pattern `(test e _)` covers both, and all that follow. Giving up a part is allowed only
//! at or below a mixed position, since only there are the operations ready for an unknown value.
//!
//! All skeletons here are unshared.

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::value::Value;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::positions::{Fields, Position, Tag};
use super::skeletons::{Row, Skeletons};
use super::state::Role;
use crate::shapes::{Code, Layer, Parts, Shape, Shapes};
use crate::two_level::Point;

/// One search for an embedding may compare this many pairs of parts. To miss one costs a variant, and no more.
const MOST_COMPARISONS: usize = 20_000;

#[derive(Default)]
pub struct Patterns {
    outlines: FxHashMap<Shape, Shape>,
    embeddings: FxHashMap<(Shape, Shape), bool>,
    coverings: FxHashMap<(Shape, Shape), bool>,
}

/// Why two skeletons are combined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// The second has grown from the first. The cut goes where the growth is.
    Growth,
    /// The same, but nothing may be lost except data and the rest of a stack.
    Repetition,
    /// They are alternatives. Where their code differs, the cut takes the whole object that holds it.
    Choice,
}

/// The parts of two objects of one kind.
fn alike(a: Shape, b: Shape, shapes: &Shapes) -> Option<(Parts, Parts)> {
    match (shapes.layer(a), shapes.layer(b)) {
        (Layer::Object(first, _, left), Layer::Object(second, _, right))
            if first == second && left.len() == right.len() =>
        {
            Some((left.clone(), right.clone()))
        }
        _ => None,
    }
}

impl Patterns {
    /// `shape` with a leaf for all that is only data.
    pub fn outline(&mut self, shape: Shape, shapes: &mut Shapes) -> Shape {
        let (constructor, code, parts) = match shapes.layer(shape) {
            Layer::Soft(_) | Layer::Cut | Layer::Absent | Layer::Stale => return Shapes::LEAF,
            Layer::Object(constructor, code, parts) => (*constructor, *code, parts.clone()),
            _ => return shape,
        };
        if let Some(known) = self.outlines.get(&shape) {
            return *known;
        }
        let parts: Parts = deep(|| parts.iter().map(|part| self.outline(*part, shapes)).collect());
        let is_blank = |part: &Shape| *part == Shapes::LEAF || matches!(shapes.value(*part), Some(Value::Null));
        let is_data = code == Code::None
            && !matches!(constructor, Constructor::Values | Constructor::Tuple(_))
            && parts.iter().all(is_blank);
        let outline =
            if is_data { Shapes::LEAF } else { shapes.of_layer(Layer::Object(constructor, Code::None, parts)) };
        *self.outlines.entry(shape).or_insert(outline)
    }

    fn is_data(&mut self, shape: Shape, shapes: &mut Shapes) -> bool {
        self.outline(shape, shapes) == Shapes::LEAF
    }

    /// The known parts of `row` that are not only data. Whatever it is embedded in has them too.
    pub fn landmarks(row: &[Shape], shapes: &Shapes) -> Vec<Shape> {
        let mut parts: IndexSet<_, FxBuildHasher> = row.iter().copied().collect();
        for index in 0.. {
            let Some(part) = parts.get_index(index) else { break };
            if let Layer::Object(_, _, inner) = shapes.layer(*part) {
                parts.extend(inner);
            }
        }
        let is_landmark = |part: &Shape| match (shapes.layer(*part), shapes.value(*part)) {
            (Layer::Ambient(_), _) => true,
            other => !matches!(other, (Layer::Soft(_), _) | (_, None | Some(Value::Null))),
        };
        parts.into_iter().filter(is_landmark).collect()
    }

    /// Whether a value of `shape` fits `pattern`. A plain leaf takes only data.
    pub fn covers(&mut self, pattern: Shape, shape: Shape, shapes: &mut Shapes) -> bool {
        if pattern == shape || pattern == Shapes::CUT {
            return true;
        } else if pattern == Shapes::LEAF {
            return self.is_data(shape, shapes);
        }
        let Some((wanted, found)) = alike(pattern, shape, shapes) else { return false };
        self.coverings.get(&(pattern, shape)).copied().unwrap_or_else(|| {
            let fits = deep(|| wanted.iter().zip(&found).all(|(wanted, found)| self.covers(*wanted, *found, shapes)));
            *self.coverings.entry((pattern, shape)).or_insert(fits)
        })
    }

    /// Whether each of `later` is the one of `earlier` with other data, or with more around or inside it.
    fn has_grown(&mut self, earlier: &[Shape], later: &[Shape], shapes: &mut Shapes) -> bool {
        let mut effort = MOST_COMPARISONS;
        earlier.iter().zip(later).all(|(a, b)| self.embeds(*a, *b, shapes, &mut effort))
    }

    /// Whether each of `later` is the one of `earlier` with other data, or with more inside it. What has only been
    /// wrapped in something else has not come back: its pattern would be no more than a cut.
    pub fn has_come_back(&mut self, earlier: &[Shape], later: &[Shape], shapes: &mut Shapes) -> bool {
        earlier.iter().zip(later).all(|(&a, &b)| {
            a == b
                || a == Shapes::CUT
                || (self.is_data(a, shapes) && self.is_data(b, shapes))
                || self.has_grown_inside(a, b, shapes)
        })
    }

    /// Whether `later` has the outermost layer of `earlier`, and has grown below it.
    pub fn has_grown_inside(&mut self, earlier: Shape, later: Shape, shapes: &mut Shapes) -> bool {
        alike(earlier, later, shapes).is_some_and(|(left, right)| self.has_grown(&left, &right, shapes))
    }

    fn embeds(&mut self, a: Shape, b: Shape, shapes: &mut Shapes, effort: &mut usize) -> bool {
        if a == b || a == Shapes::CUT || (self.is_data(a, shapes) && self.is_data(b, shapes)) {
            return true;
        }
        let Layer::Object(_, code, parts) = shapes.layer(b) else { return false };
        // A number is not the seed of a closure that happens to hold one.
        if *effort == 0 || (matches!(shapes.layer(a), Layer::Soft(_)) && *code != Code::None) {
            return false;
        }
        if let Some(known) = self.embeddings.get(&(a, b)) {
            return *known;
        }
        *effort -= 1;
        let (parts, both) = (parts.clone(), alike(a, b, shapes));
        let holds = deep(|| {
            both.is_some_and(|(left, right)| left.iter().zip(&right).all(|(a, b)| self.embeds(*a, *b, shapes, effort)))
                || parts.iter().any(|part| self.embeds(a, *part, shapes, effort))
        });
        self.embeddings.extend((holds || *effort > 0).then_some(((a, b), holds)));
        holds
    }

    /// The most detailed patterns that cover both `a` and `b` at `points`, if their positions allow any.
    pub fn combine(
        &mut self,
        a: &[Shape],
        b: &[Shape],
        points: &[Point],
        reason: Reason,
        skeletons: &mut Skeletons,
    ) -> Option<Row> {
        Combiner::new(self, skeletons, reason).rows(a, b, points)
    }

    /// The points of the stacks that would have to be mixed for `later` to be a repetition of `earlier`.
    pub fn stacks_in_the_way(
        &mut self,
        earlier: &[Shape],
        later: &[Shape],
        points: &[Point],
        skeletons: &mut Skeletons,
    ) -> Option<Vec<Point>> {
        let mut combiner = Combiner { stacks: Some(Vec::new()), ..Combiner::new(self, skeletons, Reason::Repetition) };
        combiner.rows(earlier, later, points)?;
        combiner.stacks.filter(|stacks| !stacks.is_empty())
    }

    /// As [`Patterns::combine`], for a skeleton that is made again at run time, where any part may be unknown.
    pub fn widen_pack(&mut self, a: Shape, b: Shape, point: Point, skeletons: &mut Skeletons) -> Option<Shape> {
        let position = skeletons.positions.at(point);
        let mut combiner = Combiner::new(self, skeletons, Reason::Repetition);
        combiner
            .combine(a, b, position, true)
            .filter(|it| !it.has_lost_code && it.pattern != Shapes::CUT)
            .map(|it| it.pattern)
    }

    /// For each of the `alternatives` at `point`, a pattern that covers it. Those that differ only in data get the same
    /// one. All do if there would be more than `most`, or if one is unknown.
    pub fn coarsen(
        &mut self,
        alternatives: &[Shape],
        point: Point,
        most: usize,
        skeletons: &mut Skeletons,
    ) -> Vec<Shape> {
        let mut groups = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
        for (index, shape) in alternatives.iter().enumerate() {
            let Layer::Object(Constructor::Tuple(layout), ..) = skeletons.shapes.layer(*shape) else {
                return self.coarsen_alike(alternatives, point, most, skeletons);
            };
            groups.entry(*layout).or_default().push(index);
        }
        // The values in tuples are treated as they would be alone. A jump is never merged with a return.
        let mut patterns = alternatives.to_vec();
        for (layout, members) in groups {
            let mut tuples: Vec<_> = members.iter().map(|index| alternatives[*index]).collect();
            if let &Role::Exit { point, several: None, .. } = skeletons.positions.layouts.role(layout) {
                let mut rows: Vec<_> =
                    tuples.iter().filter_map(|it| alike(*it, *it, &skeletons.shapes)).map(|it| it.0).collect();
                let values =
                    self.coarsen_alike(&rows.iter().map(|row| row[0]).collect::<Vec<_>>(), point, most, skeletons);
                rows.iter_mut().zip(values).for_each(|(row, value)| row[0] = value);
                let tuple = |row| skeletons.shapes.of_layer(Layer::Object(Constructor::Tuple(layout), Code::None, row));
                tuples = rows.into_iter().map(tuple).collect();
            }
            let coarse = self.coarsen_alike(&tuples, point, most, skeletons);
            members.into_iter().zip(coarse).for_each(|(index, pattern)| patterns[index] = pattern);
        }
        patterns
    }

    fn coarsen_alike(
        &mut self,
        alternatives: &[Shape],
        point: Point,
        most: usize,
        skeletons: &mut Skeletons,
    ) -> Vec<Shape> {
        let (mut patterns, mut by_outline) = (Vec::new(), FxHashMap::<Shape, Vec<usize>>::default());
        let mut assign = |shape: &Shape| {
            let similar = by_outline.entry(self.outline(*shape, &mut skeletons.shapes)).or_default();
            for &index in similar.iter() {
                if let Some(both) = self.combine(&[patterns[index]], &[*shape], &[point], Reason::Choice, skeletons) {
                    patterns[index] = both[0];
                    return index;
                }
            }
            similar.push(patterns.len());
            patterns.push(*shape);
            patterns.len() - 1
        };
        let indexes: Vec<_> = alternatives.iter().map(&mut assign).collect();
        let has_unknown = patterns.iter().any(|it| [Shapes::LEAF, Shapes::CUT].contains(it));
        let position = skeletons.positions.at(point);
        let is_syntax = !skeletons.positions.traits(position).is_data
            && patterns.iter().all(|it| skeletons.shapes.value(*it).is_some());
        if (patterns.len() > most.max(1) && !is_syntax) || (has_unknown && patterns.len() > 1) {
            let merge =
                |all, next: &Shape| Some(self.combine(&[all], &[*next], &[point], Reason::Choice, skeletons)?[0]);
            if let Some(all) = patterns[1..].iter().try_fold(patterns[0], merge) {
                return vec![all; alternatives.len()];
            }
        }
        indexes.into_iter().map(|index| patterns[index]).collect()
    }
}

#[derive(Clone, Copy)]
struct Combined {
    pattern: Shape,
    /// Whether it has lost a part of the object program, without which the rest of its object is of no use.
    has_lost_code: bool,
}

struct Combiner<'p, 'a> {
    patterns: &'p mut Patterns,
    skeletons: &'p mut Skeletons<'a>,
    reason: Reason,
    /// The positions of the objects that the current parts are in.
    above: Vec<Position>,
    /// If the rest of any stack may be cut, the points at which that was not allowed.
    stacks: Option<Vec<Point>>,
    done: FxHashMap<(Shape, Shape, Position, bool), Option<Combined>>,
}

impl<'p, 'a> Combiner<'p, 'a> {
    fn new(patterns: &'p mut Patterns, skeletons: &'p mut Skeletons<'a>, reason: Reason) -> Self {
        Combiner { patterns, skeletons, reason, above: Vec::new(), stacks: None, done: FxHashMap::default() }
    }

    fn rows(&mut self, a: &[Shape], b: &[Shape], points: &[Point]) -> Option<Row> {
        let combine = |((a, b), point): ((&Shape, &Shape), &Point)| {
            let position = self.skeletons.positions.at(*point);
            let combined = self.combine(*a, *b, position, false)?;
            (self.reason != Reason::Repetition || !combined.has_lost_code).then_some(combined.pattern)
        };
        a.iter().zip(b).zip(points).map(combine).collect()
    }

    /// Whether the objects at `position` are of a kind that the current parts are in.
    fn is_a_tail(&self, position: Position) -> bool {
        self.above.iter().any(|outer| self.skeletons.positions.share_a_site(*outer, position))
    }

    fn combine(&mut self, a: Shape, b: Shape, position: Position, is_below_mixed: bool) -> Option<Combined> {
        if a == b {
            return Some(Combined { pattern: a, has_lost_code: false });
        }
        let may_cut = is_below_mixed || self.skeletons.positions.traits(position).may_be_unknown;
        if let Some(known) = self.done.get(&(a, b, position, may_cut)) {
            return *known;
        }
        let combined = deep(|| self.by_parts(a, b, position, may_cut)).or_else(|| {
            if !may_cut {
                (self.stacks.is_some() && self.is_a_tail(position)).then_some(())?;
                // A list of data may grow once and then stay as it is, like a tape. That is left to its guard.
                (!self.patterns.is_data(b, &mut self.skeletons.shapes)).then_some(())?;
                self.stacks.as_mut()?.extend(self.skeletons.positions.points(position));
            }
            Some(self.cut(a, b, position))
        });
        *self.done.entry((a, b, position, may_cut)).or_insert(combined)
    }

    fn by_parts(&mut self, a: Shape, b: Shape, position: Position, may_cut: bool) -> Option<Combined> {
        let shapes = &mut self.skeletons.shapes;
        let (left, right) = alike(a, b, shapes)?;
        let &Layer::Object(constructor, code, _) = shapes.layer(a) else { return None };
        if self.reason != Reason::Choice && !self.patterns.has_grown(&left, &right, shapes) {
            return None;
        }
        let first =
            left.first().filter(|first| right.first() == Some(first)).and_then(|first| shapes.value(*first)).cloned();
        let fields = self.skeletons.positions.fields(position, constructor, left.len(), Tag::of(first.as_ref()));
        // A closure's own code takes what it has captured, and is ready for no more than its parameters say.
        // So may the code that has another way to a stored object.
        let is_below_mixed = may_cut && !matches!(constructor, Constructor::Closure(_) | Constructor::Stored(_));
        let depth = self.above.len();
        self.above.extend((!self.above.contains(&position)).then_some(position));
        let combine = |(index, (a, b)): (usize, (&Shape, &Shape))| {
            self.combine(*a, *b, Fields::at(&fields, index), is_below_mixed)
        };
        let parts = left.iter().zip(&right).enumerate().map(combine).collect::<Option<Vec<_>>>();
        self.above.truncate(depth);
        let parts = parts?;
        // What a name is bound to is no part of the binding.
        let is_binding = matches!(first, Some(Value::Symbol(_))) && !self.skeletons.is_tag(first.as_ref());
        let has_lost_code = !is_binding && parts.iter().any(|part| part.has_lost_code);
        if has_lost_code && code == Code::Whole && may_cut {
            return None;
        }
        let layer = Layer::Object(constructor, code, parts.iter().map(|part| part.pattern).collect());
        Some(Combined { pattern: self.skeletons.shapes.of_layer(layer), has_lost_code })
    }

    fn cut(&mut self, a: Shape, b: Shape, position: Position) -> Combined {
        let shapes = &mut self.skeletons.shapes;
        if [a, b].into_iter().all(|it| it != Shapes::CUT && self.patterns.is_data(it, shapes)) {
            return Combined { pattern: Shapes::LEAF, has_lost_code: false };
        }
        let (traits, skeletons) = (self.skeletons.positions.traits(position), &*self.skeletons);
        let is_syntax =
            |value: &Value| !traits.is_data || (value.is_compound() && !skeletons.is_tag(value.part(0).as_ref()));
        let both = skeletons.shapes.value(a).zip(skeletons.shapes.value(b));
        let is_code = |shape| {
            matches!(skeletons.shapes.layer(shape), Layer::Object(_, Code::Whole | Code::Inner, _) | Layer::Ambient(_))
        };
        let has_lost_code = match both {
            Some((a, b)) => is_syntax(a) || is_syntax(b),
            None => {
                a != Shapes::CUT
                    && (self.reason == Reason::Repetition || is_code(a) || is_code(b))
                    && !self.is_a_tail(position)
            }
        };
        Combined { pattern: Shapes::CUT, has_lost_code }
    }
}
