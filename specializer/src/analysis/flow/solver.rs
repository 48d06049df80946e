//! Spreads dynamic marks and sites over the graph until nothing changes.
//!
//! Each point has a mark and a set of *sites*, the places that may have built its value. Both only grow. A site that reaches
//! a `car` adds an edge from its first field, and one that reaches a call adds edges to the parameters of its function.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Type;
use anchormix_language::program::FunctionId;
use anchormix_language::symbol::Symbol;
use smallvec::{SmallVec, smallvec};

use super::steering::{CONSTANT, KNOWN};
use super::{Application, Constructor, Detail, Flow, Origin, Point, Selector, Site, SiteId, State, Use};
use crate::analysis::cause::Cause;

/// Up to this many sites at a point are searched one by one.
const FEW_SITES: usize = 8;
/// Up to this many selections of one part have edges of their own.
const FEW_SELECTIONS: usize = 8;
/// A dynamic point takes no more sites than this, besides closures. What other sites make is not looked into there.
const MOST_MIXED_SITES: usize = 200;

impl Site {
    fn selected(&self, selector: Selector) -> SmallVec<[Point; 2]> {
        match selector.index {
            Some(index) if !self.uniform => self.fields.get(index as usize).into_iter().copied().collect(),
            _ => self.fields.clone(),
        }
    }
}

impl Flow {
    pub(super) fn point(&mut self, place: (FunctionId, Span)) -> Point {
        self.states.push(State::default());
        self.places.push(place);
        Point::new(self.states.len() - 1)
    }

    pub(super) fn add_site(
        &mut self,
        constructor: Constructor,
        tag: Option<Symbol>,
        fields: &[Point],
        home: Point,
    ) -> SiteId {
        let id = SiteId::new(self.sites.len());
        let is_mutable = self.state.as_ref().is_some_and(|state| state.is_mutable(constructor, self.origin));
        if self.detail != Detail::Objects {
            self.sites_by_origin.entry(self.origin).or_default().push(id);
        }
        self.sites.push(Site {
            constructor,
            tag,
            fields: fields.into(),
            uniform: false,
            home,
            origin: self.origin,
            is_live: false,
            is_mutable,
            escape: None,
        });
        fields.iter().for_each(|&field| self.connect(field, Use::Field(id)));
        if self.detail == Detail::Objects || is_mutable {
            self.enliven(id);
        }
        id
    }

    /// Notes that the value at `point` is given before specialization.
    pub(crate) fn give(&mut self, point: Point) {
        self.states[point.index()].offers = KNOWN | CONSTANT;
    }

    /// Puts a continuation at `home`, whose arguments go to `heap`.
    pub(super) fn add_continuation(&mut self, home: Point, heap: Point) {
        let site = self.add_site(Constructor::Values, None, &[], home);
        self.continuations.insert(site, heap);
        self.arrivals.push((heap, site));
    }

    /// Adds a call of anything at `operator`, on anything at `heap`, whose result goes there too.
    pub(super) fn add_call_of_everything(&mut self, operator: Point, heap: Point) {
        let (targets, arguments) = (Vec::new(), smallvec![]);
        self.applications.push(Application { operator, targets, arguments, further: Some(heap), result: heap });
        self.connect(operator, Use::Operator(self.applications.len() - 1));
    }

    /// A list of any length whose elements come from `elements`, and which ends in `tail` or the empty list.
    pub(super) fn list_of(&mut self, elements: &[Point], tail: Option<Point>, place: (FunctionId, Span)) -> Point {
        let (list, first, rest) = (self.point(place), self.point(place), self.point(place));
        self.add_site(Constructor::Pair, None, &[first, rest], list);
        elements.iter().for_each(|&element| self.connect(element, Use::Flow(first)));
        tail.into_iter().for_each(|tail| self.connect(tail, Use::Flow(list)));
        self.connect(list, Use::Flow(rest));
        list
    }

    /// Adds an edge, and sends along it what has already reached `from`.
    pub(super) fn connect(&mut self, from: Point, edge: Use) {
        self.states[from.index()].uses.push(edge.clone());
        if self.is_dynamic(from) {
            self.pass_mark(from, &edge);
        }
        for index in 0..self.states[from.index()].passed {
            self.pass_site(from, self.states[from.index()].sites[index], &edge);
        }
    }

    /// Sends a part of the value at `from` to `to`. Many selections of one part share a point, or each of them would
    /// get an edge from each site.
    pub(super) fn select(&mut self, from: Point, selector: Selector, to: Point) {
        let (count, shared) = self.selections.get(&(from, selector)).copied().unwrap_or_default();
        let part = shared.unwrap_or_else(|| {
            let part = if count < FEW_SELECTIONS { to } else { self.point(self.place(to)) };
            self.selections.insert((from, selector), (count + 1, (part != to).then_some(part)));
            self.connect(from, Use::Select(selector, part));
            part
        });
        if part != to {
            self.connect(part, Use::Flow(to));
        }
    }

    /// Makes `point` dynamic.
    pub(crate) fn mark(&mut self, point: Point, cause: Cause) {
        let state = &mut self.states[point.index()];
        if state.cause.is_none() && self.detail != Detail::Objects {
            state.cause = Some(cause);
            self.marks += 1;
            self.newly_dynamic.push_back(point);
            self.escape(point);
        }
    }

    /// Makes `point` dynamic, and not mixed.
    pub(crate) fn generalize(&mut self, point: Point, cause: Cause) {
        if self.is_mixed(point) {
            self.states[point.index()].cause = Some(cause.clone());
            self.marks += 1;
        }
        self.states[point.index()].sealed = self.detail != Detail::Objects;
        self.mark(point, cause);
    }

    /// Notes that the value at `point` may have to exist at run time.
    pub(crate) fn escape(&mut self, point: Point) {
        let state = &mut self.states[point.index()];
        if !std::mem::replace(&mut state.escapes, true) {
            self.escaping.extend(state.sites.iter().map(|&site| (site, point)));
        }
    }

    pub(crate) fn solve(&mut self) {
        loop {
            if let Some(point) = self.newly_dynamic.pop_front() {
                self.each_use(point, |flow, edge| flow.pass_mark(point, edge));
            } else if let Some((point, site)) = self.arrivals.pop() {
                self.arrive(point, site);
            } else if let Some(point) = self.grown.pop_front() {
                self.pass_new_sites(point);
            } else if let Some((site, point)) = self.escaping.pop() {
                self.release(site, point);
            } else {
                return;
            }
        }
    }

    fn each_use(&mut self, point: Point, visit: impl Fn(&mut Flow, &Use)) {
        for index in 0..self.states[point.index()].uses.len() {
            visit(self, &self.states[point.index()].uses[index].clone());
        }
    }

    /// Sends all that is new at `point` along one edge after the other. That is far quicker than to follow each site.
    fn pass_new_sites(&mut self, point: Point) {
        let state = &mut self.states[point.index()];
        let new = state.sites[std::mem::replace(&mut state.passed, state.sites.len())..].to_vec();
        self.each_use(point, |flow, edge| match *edge {
            Use::Flow(to) => {
                for site in &new {
                    if !flow.states[to.index()]
                        .members
                        .as_ref()
                        .is_some_and(|it| it.get(site.index()).is_some_and(|it| *it))
                    {
                        flow.arrive(to, *site);
                    }
                }
            }
            _ => new.iter().for_each(|site| flow.pass_site(point, *site, edge)),
        });
    }

    /// Adds `site` to `point`, if it is known there.
    fn arrive(&mut self, point: Point, site: SiteId) {
        let site = self.stand_in(point, site);
        let state = &mut self.states[point.index()];
        if state.escapes && self.sites[site.index()].escape.is_none() {
            self.escaping.push((site, point));
        }
        let is_procedure = || self.sites[site.index()].constructor.result() == Type::Procedure;
        let may_mix = self.mixes && state.sites.len() < MOST_MIXED_SITES;
        if state.cause.is_some() && (state.sealed || !(may_mix || is_procedure())) {
            return;
        }
        if state.sites.len() == FEW_SITES && state.members.is_none() {
            let members = state.members.insert(Box::new(bitvec::bitvec![0; self.sites.len()]));
            state.sites.iter().for_each(|known| members.set(known.index(), true));
        }
        let was_there = match &mut state.members {
            None => state.sites.contains(&site),
            Some(members) => {
                members.resize(self.sites.len(), false);
                members.replace(site.index(), true)
            }
        };
        if !was_there {
            self.grown.extend((state.passed == state.sites.len()).then_some(point));
            state.sites.push(site);
        }
    }

    fn release(&mut self, id: SiteId, at: Point) {
        let site = &mut self.sites[id.index()];
        if site.escape.is_some() {
            return;
        }
        site.escape = Some(at);
        if let Constructor::Closure(function) = site.constructor {
            let captured = site.fields.len();
            for index in captured..self.parameters(function).len() {
                self.mark(self.parameters(function)[index], Cause::Escapes(at));
            }
            self.escape(self.result(function));
        } else {
            site.fields.clone().into_iter().for_each(|field| self.escape(field));
        }
    }

    fn enliven(&mut self, id: SiteId) {
        let site = &mut self.sites[id.index()];
        if !std::mem::replace(&mut site.is_live, true) && !site.is_closure() {
            self.arrivals.push((site.home, id));
        }
    }

    fn pass_mark(&mut self, from: Point, edge: &Use) {
        match *edge {
            Use::Flow(to) | Use::Filter { to, .. } | Use::Select(_, to) => self.mark(to, Cause::From(from)),
            Use::Examine(to) | Use::Negate(to) | Use::Consume(to) => self.mark(to, Cause::From(from)),
            Use::Field(site) => self.enliven(site),
            Use::Choose(result) => self.choices.push((result, from)),
            Use::Index(_) | Use::Store(..) => {}
            Use::Operator(index) => {
                let application = self.applications[index].clone();
                self.mark(application.result, Cause::From(from));
                application.arguments.into_iter().chain(application.further).for_each(|it| self.escape(it));
            }
            Use::Release(other) => self.escape(other),
            Use::Open(source, target) => self.connect(source, Use::Flow(target)),
        }
    }

    fn pass_site(&mut self, from: Point, id: SiteId, edge: &Use) {
        let site = &self.sites[id.index()];
        match *edge {
            Use::Flow(to) => self.arrivals.push((to, id)),
            Use::Filter { ref tags, among, to } if site.tag.is_none_or(|tag| tags.contains(&tag) == among) => {
                self.arrivals.push((to, id));
            }
            Use::Consume(to) => {
                self.mark(to, Cause::PartlyKnown(from));
                self.escape(from);
            }
            Use::Select(selector, to) if selector.constructor == site.constructor => {
                site.selected(selector).into_iter().for_each(|field| self.connect(field, Use::Flow(to)));
            }
            Use::Field(outer) => self.enliven(outer),
            Use::Store(selector, value)
                if selector.constructor == site.constructor && (site.is_mutable || self.detail == Detail::Objects) =>
            {
                site.selected(selector).into_iter().for_each(|field| self.connect(value, Use::Flow(field)));
            }
            Use::Operator(index) => {
                if let Constructor::Closure(function) = site.constructor {
                    self.link(index, function);
                } else if let Some(&heap) = self.continuations.get(&id) {
                    let Application { arguments, further, result, .. } = self.applications[index].clone();
                    if self.is_stand_in(id) {
                        self.connect(heap, Use::Flow(result));
                    }
                    arguments.into_iter().chain(further).for_each(|argument| self.connect(argument, Use::Flow(heap)));
                }
            }
            _ => {}
        }
    }

    /// Connects a call to a function that reaches it, unless the call would fail.
    fn link(&mut self, index: usize, callee: FunctionId) {
        let points = &self.functions[callee.index()];
        let (own, rest) = (points.parameters[points.captured..].to_vec(), points.rest);
        let application = &mut self.applications[index];
        let (arguments, further, result) = (application.arguments.clone(), application.further, application.result);
        let required = own.len() - usize::from(rest);
        if (arguments.len() < required && further.is_none()) || (arguments.len() > required && !rest) {
            return;
        }
        application.targets.push(callee);
        self.links += 1;
        let mut sources = arguments.iter().copied();
        for &parameter in &own[..required] {
            sources.next().or(further).into_iter().for_each(|source| self.connect(source, Use::Flow(parameter)));
        }
        if rest {
            self.origin = Origin::Rest(callee);
            let list = self.list_of(&sources.chain(further).collect::<Vec<_>>(), None, self.place(result));
            self.connect(list, Use::Flow(own[required]));
        }
        self.connect(self.result(callee), Use::Flow(result));
    }
}
