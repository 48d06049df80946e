//! Where each part of a value stands in the two-level program.
//!
//! A part is reached from a parameter or a result through fields, and may have been built by any of several sites. Its
//! *position* is the set of their points for that field, and says what may be kept of it.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::index_type;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::state::Layouts;
use crate::two_level::{Place, Point, Time, TwoLevel};

index_type! {
    /// The points that a part of a value may be at.
    Position
}

/// What the first field of a structure says about the sites that may have built it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tag {
    Unknown,
    Known(Option<Symbol>),
}

impl Tag {
    pub fn of(first: Option<&Value>) -> Tag {
        first.map_or(Tag::Unknown, |value| Tag::Known(if let Value::Symbol(name) = value { Some(*name) } else { None }))
    }
}

#[derive(Clone, Copy)]
pub struct Traits {
    /// Whether all that uses a value here is ready for an unknown one.
    pub may_be_unknown: bool,
    /// Whether nothing uses what is known here.
    pub is_opaque: bool,
    pub is_data: bool,
    pub steers: bool,
    pub is_wanted: bool,
    pub has_sites: bool,
}

/// The positions of a structure's fields, and what its sites have in common.
pub struct Fields {
    pub positions: Box<[Position]>,
    pub is_record: bool,
    pub is_inner: bool,
}

impl Fields {
    pub fn at(fields: &Option<Rc<Fields>>, index: usize) -> Position {
        fields.as_ref().map_or(Positions::NOWHERE, |fields| fields.positions[index])
    }
}

/// The positions, found as values need them.
pub struct Positions<'a> {
    pub program: &'a TwoLevel<'a>,
    pub layouts: Layouts,
    table: IndexMap<(SmallVec<[Point; 2]>, bool), Traits, FxBuildHasher>,
    single: FxHashMap<Point, Position>,
    fields: FxHashMap<(Position, Constructor, usize, Tag), Option<Rc<Fields>>>,
}

impl<'a> Positions<'a> {
    /// The position of a part that no site accounts for. It is kept as it is.
    pub const NOWHERE: Position = Position(0);

    pub fn new(program: &'a TwoLevel<'a>) -> Positions<'a> {
        let mut positions = Positions {
            program,
            layouts: Layouts::default(),
            table: IndexMap::default(),
            single: FxHashMap::default(),
            fields: FxHashMap::default(),
        };
        positions.of([], false);
        positions
    }

    pub fn at(&mut self, point: Point) -> Position {
        self.single.get(&point).copied().unwrap_or_else(|| {
            let position = self.of([point], false);
            *self.single.entry(point).or_insert(position)
        })
    }

    fn of(&mut self, points: impl IntoIterator<Item = Point>, is_field: bool) -> Position {
        let mut points: SmallVec<_> = points.into_iter().collect();
        points.sort_unstable();
        points.dedup();
        let entry = self.table.entry((points, is_field));
        let position = Position::new(entry.index());
        entry.or_insert_with_key(|(points, _)| {
            let any = |holds: fn(&Place) -> bool| points.iter().any(|point| holds(self.program.place(*point)));
            // What a constant has in an opaque field may still be wanted by whoever takes it out.
            let is_wanted = is_field && any(|it| it.feeds_mixed) && !any(|it| it.is_generalized);
            Traits {
                may_be_unknown: any(|it| it.time >= Time::Mixed),
                is_opaque: any(|it| it.time == Time::Dynamic) && !is_wanted,
                is_data: any(|it| it.is_data),
                steers: any(|it| it.steers),
                is_wanted: any(|it| it.is_wanted),
                has_sites: any(|it| !it.sites.is_empty()),
            }
        });
        position
    }

    pub fn traits(&self, position: Position) -> Traits {
        self.table[position.index()]
    }

    pub fn points(&self, position: Position) -> &[Point] {
        &self.table.get_index(position.index()).expect("a position is a number in this table").0.0
    }

    /// Whether some site builds values at both positions.
    pub fn share_a_site(&self, a: Position, b: Position) -> bool {
        let sites = |position| self.points(position).iter().flat_map(|point| &self.program.place(*point).sites);
        sites(a).any(|site| sites(b).any(|other| other == site))
    }

    /// The fields of a structure, if a site that builds such structures reaches `position`.
    pub fn fields(
        &mut self,
        position: Position,
        constructor: Constructor,
        count: usize,
        tag: Tag,
    ) -> Option<Rc<Fields>> {
        if !self.traits(position).has_sites || matches!(constructor, Constructor::Stored(_) | Constructor::Tuple(_)) {
            return self.layouts.fields(constructor);
        }
        if let Some(known) = self.fields.get(&(position, constructor, count, tag)) {
            return known.clone();
        }
        let program = self.program;
        let sites =
            self.points(position).iter().flat_map(|point| &program.place(*point).sites).map(|site| program.site(*site));
        let mut sites: Vec<_> = sites
            .filter(|site| site.constructor == constructor && (site.uniform || site.fields.len() == count))
            .filter(|site| site.tag.is_none() || tag == Tag::Unknown || tag == Tag::Known(site.tag))
            .collect();
        // A site that could put any symbol there hardly ever puts one that another site has for its tag.
        if self.traits(position).may_be_unknown && tag != Tag::Unknown && sites.iter().any(|site| site.tag.is_some()) {
            sites.retain(|site| site.tag.is_some());
        }
        let mut field =
            |index| self.of(sites.iter().map(|site| site.fields[if site.uniform { 0 } else { index }]), true);
        let fields = (!sites.is_empty()).then(|| Fields {
            positions: (0..count).map(&mut field).collect(),
            is_record: sites.iter().all(|site| site.is_record),
            is_inner: sites.iter().all(|site| site.is_inner),
        });
        self.fields.entry((position, constructor, count, tag)).or_insert(fields.map(Rc::new)).clone()
    }
}
