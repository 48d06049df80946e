//! A *stack* is a chain of frames that hold code, in which each has the rest in a mixed field. To know n frames of it
//! takes the nth power of the variants that one frame does. An environment is a chain too, but holds only names.

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::value::Value;

use super::positions::{Fields, Position, Tag};
use super::skeletons::Skeletons;
use crate::shapes::{Code, Layer, Shape, Shapes};
use crate::two_level::Point;

/// Larger skeletons are left as they are.
const MOST_PARTS: u64 = 10_000;

/// The unshared skeleton `tree`, which is at `point`. If it is a stack, it is cut below its top frame, or as a whole.
pub fn cut_stack(tree: Shape, point: Point, keeps_top: bool, skeletons: &mut Skeletons) -> Shape {
    let root = skeletons.positions.at(point);
    cut_at(tree, root, keeps_top, skeletons)
}

fn cut_at(tree: Shape, root: Position, keeps_top: bool, skeletons: &mut Skeletons) -> Shape {
    if skeletons.shapes.size(tree) > MOST_PARTS {
        return tree;
    }
    if let Layer::Object(tuple @ Constructor::Tuple(_), code, parts) = skeletons.shapes.layer(tree).clone() {
        let fields = skeletons.positions.layouts.fields(tuple);
        let cut = |(index, part): (usize, &Shape)| cut_at(*part, Fields::at(&fields, index), keeps_top, skeletons);
        let parts = parts.iter().enumerate().map(cut).collect();
        return skeletons.shapes.of_layer(Layer::Object(tuple, code, parts));
    }
    let mut cutter = Cutter { skeletons, root, is_a_frame: false };
    let top = cutter.parts(tree, root);
    match cutter.is_a_frame {
        true if !keeps_top && cutter.is_the_rest(root) => Shapes::CUT,
        true => top,
        false => tree,
    }
}

struct Cutter<'s, 'a> {
    skeletons: &'s mut Skeletons<'a>,
    root: Position,
    /// Whether more than names has been found above the cut.
    is_a_frame: bool,
}

impl Cutter<'_, '_> {
    fn is_the_rest(&self, position: Position) -> bool {
        let (positions, traits) = (&self.skeletons.positions, self.skeletons.positions.traits(position));
        traits.may_be_unknown && !traits.is_data && positions.share_a_site(self.root, position)
    }

    fn field(&mut self, shape: Shape, position: Position) -> Shape {
        let (shapes, traits) = (&self.skeletons.shapes, self.skeletons.positions.traits(position));
        let is_names = |value: &Value| {
            matches!(value.end(), Value::Null | Value::Symbol(_))
                && value.pairs().all(|it| matches!(it.car(), Value::Symbol(_)))
        };
        match (shapes.layer(shape), shapes.value(shape)) {
            (Layer::Object(_, Code::Whole | Code::Inner, _), _) if self.is_the_rest(position) => return Shapes::CUT,
            (Layer::Object(_, Code::Whole, _), _) if traits.is_data => {}
            (Layer::Object(..), _) => return deep(|| self.parts(shape, position)),
            (Layer::Ambient(number), _) => {
                self.is_a_frame |=
                    traits.steers && traits.is_data && !self.skeletons.positions.layouts.is_data[*number as usize]
            }
            (Layer::Soft(_), _) | (_, None) => {}
            (_, Some(value)) => {
                self.is_a_frame |= traits.steers && !is_names(value) && (!traits.is_data || value.is_compound())
            }
        }
        shape
    }

    fn parts(&mut self, shape: Shape, position: Position) -> Shape {
        let Layer::Object(constructor, code, parts) = self.skeletons.shapes.layer(shape).clone() else { return shape };
        self.is_a_frame |= matches!(constructor, Constructor::Closure(_));
        let first = parts.first().and_then(|first| self.skeletons.shapes.value(*first));
        // What a name is bound to is no part of the chain.
        if matches!(first, Some(Value::Symbol(_)))
            && code == Code::Whole
            && !self.skeletons.is_tag(first)
            && !self.is_the_rest(position)
        {
            return shape;
        }
        let fields = self.skeletons.positions.fields(position, constructor, parts.len(), Tag::of(first));
        let parts =
            parts.iter().enumerate().map(|(index, part)| self.field(*part, Fields::at(&fields, index))).collect();
        self.skeletons.shapes.of_layer(Layer::Object(constructor, code, parts))
    }
}
