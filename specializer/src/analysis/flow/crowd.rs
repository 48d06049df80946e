//! Keeps a graph of objects from taking cubic time.
//!
//! Once it has taken long, a site that gets to a point with many others joins the *crowd*, and a stand-in goes on in its
//! place. What is put in any member of the crowd, or handed to one, may come out of any stand-in.

use super::{Constructor, Flow, Point, Selector, SiteId, Use};

/// So many sites get to points as they are.
const PATIENCE: usize = 500_000;
/// After that, a point with so many takes only stand-ins.
const MANY_SITES: usize = 12;

#[derive(Clone)]
pub(super) struct Crowd {
    /// Where its members are.
    members: Point,
    /// For pairs, for vectors and cells, and for all else.
    stand_ins: [SiteId; 3],
    patience: usize,
}

fn kind(constructor: Constructor) -> usize {
    match constructor {
        Constructor::Pair => 0,
        Constructor::Vector => 1,
        _ => 2,
    }
}

impl Flow {
    pub(super) fn add_crowd(&mut self, near: Point) {
        let [members, parts, nowhere] = [(); 3].map(|()| self.point(self.place(near)));
        let stand_ins = [Constructor::Pair, Constructor::Vector, Constructor::Values].map(|constructor| {
            self.connect(members, Use::Select(Selector { constructor, index: None }, parts));
            if constructor != Constructor::Values {
                self.connect(members, Use::Store(Selector { constructor, index: None }, parts));
            }
            let site = self.add_site(constructor, None, &[parts], nowhere);
            self.sites[site.index()].uniform = true;
            site
        });
        self.continuations.insert(stand_ins[2], parts);
        self.add_call_of_everything(members, parts);
        self.crowd = Some(Crowd { members, stand_ins, patience: PATIENCE });
    }

    /// The site that gets to `point` for `site`.
    pub(super) fn stand_in(&mut self, point: Point, site: SiteId) -> SiteId {
        let Some(crowd) = &mut self.crowd else { return site };
        crowd.patience = crowd.patience.saturating_sub(1);
        if crowd.patience > 0
            || point == crowd.members
            || self.states[point.index()].sites.len() < MANY_SITES
            || crowd.stand_ins.contains(&site)
        {
            return site;
        }
        self.arrivals.push((crowd.members, site));
        crowd.stand_ins[kind(self.sites[site.index()].constructor)]
    }

    pub(super) fn is_stand_in(&self, site: SiteId) -> bool {
        self.crowd.as_ref().is_some_and(|crowd| crowd.stand_ins.contains(&site))
    }

    /// All members of the crowd.
    pub(super) fn crowd(&self) -> impl Iterator<Item = SiteId> {
        self.crowd.iter().flat_map(|crowd| self.sites(crowd.members))
    }

    /// The sites whose objects may be at any of `points`, with those that a stand-in is for in its place.
    pub(super) fn objects_at(&self, points: impl IntoIterator<Item = Point>) -> Vec<SiteId> {
        let (mut sites, mut has_stand_in): (Vec<_>, _) =
            (points.into_iter().flat_map(|point| self.sites(point)).collect(), [false; 3]);
        for stand_in in sites.extract_if(.., |site| self.is_stand_in(*site)) {
            has_stand_in[kind(self.site(stand_in).constructor)] = true;
        }
        if has_stand_in.contains(&true) {
            sites.extend(self.crowd().filter(|site| has_stand_in[kind(self.site(*site).constructor)]));
        }
        sites
    }
}
