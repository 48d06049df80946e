//! What the analysis chooses as the context of a call: the parameters and fields that steer.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, FunctionId};
use anchormix_language::value::Value;
use bitvec::vec::BitVec;

use super::{Mode, Time};
use crate::analysis::Analysis;
use crate::analysis::flow::{Origin, Point};

/// What a value gives to a context.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    /// Nothing, and nothing may be known of it either.
    Unknown,
    /// Nothing, since it is only carried along.
    Carried,
    /// The code that it is or holds. A number there is the data of the static program, and is joined.
    #[default]
    Steering,
    /// The same, and the constants of its skeleton.
    Skeleton,
    /// All of it, under a guard, as a program counter does.
    Counter,
    /// All of it, and that is proved to be finitely many values.
    Bounded,
}

impl Role {
    /// Whether all of the value is in the context.
    pub fn is_counter(self) -> bool {
        self >= Role::Counter
    }

    /// Whether any of it may be.
    pub fn steers(self) -> bool {
        self >= Role::Steering
    }
}

/// What the value of an expression is used for.
#[derive(Clone, Default)]
pub struct Use {
    /// Its role.
    pub role: Role,
    /// If it makes an object, the roles of the fields.
    pub fields: Vec<Role>,
    /// If it writes a field, the role of that.
    pub written: Role,
    /// Whether it is a `cons` onto the next pair of a list that is written out.
    pub has_more_fields: bool,
    /// Whether the user asked that it be left for run time.
    pub is_requested: bool,
    /// Whether one of its operands is always a constant of the interpreter's own.
    pub has_keyword: bool,
    /// Whether one may be a part of a static input.
    pub has_input: bool,
}

pub(super) struct Roles<'a> {
    analysis: &'a Analysis,
    /// The same program, analyzed with guards. Its roles hold for any mode, since no guard is needed on code.
    guarded: &'a Analysis,
    is_data: BitVec,
    is_cursor: BitVec,
    sees_input: BitVec,
}

impl<'a> Roles<'a> {
    pub fn new(analysis: &'a Analysis, guarded: &'a Analysis) -> Roles<'a> {
        let flow = &guarded.division.flow;
        let parameters = flow.parameters(guarded.program.entry).iter().copied().enumerate();
        let inputs: Vec<_> = parameters.filter(|(index, _)| guarded.is_static[*index]).collect();
        Roles {
            analysis,
            guarded,
            is_data: flow.data_points(),
            is_cursor: flow.cursors(),
            sees_input: flow.parts_of(&inputs),
        }
    }

    fn of(&self, point: Point) -> Role {
        if self.is_only_cursor(point) { Role::Counter } else { self.by_time(point) }
    }

    fn is_only_cursor(&self, point: Point) -> bool {
        self.is_cursor[point.index()] && !self.by_time(point).is_counter()
    }

    pub fn must_index(&self, function: FunctionId) -> Vec<bool> {
        self.guarded.division.flow.parameters(function).iter().map(|point| self.is_only_cursor(*point)).collect()
    }

    fn by_time(&self, point: Point) -> Role {
        let (flow, steering) = (&self.guarded.division.flow, &self.guarded.division.steering);
        let is_wanted = steering.deserves_guard(flow, point);
        match self.guarded.time(point) {
            // The specializer follows values into places where the analysis has lost them.
            Time::Dynamic => Role::Steering,
            Time::Mixed if steering.steers(point) && !self.is_data[point.index()] => Role::Counter,
            Time::Mixed => Role::Steering,
            _ if !is_wanted && !steering.is_inspected(point) => Role::Carried,
            _ if flow.has_sites(point) => Role::Skeleton,
            _ if !is_wanted => Role::Steering,
            Time::Guarded => Role::Counter,
            _ => Role::Bounded,
        }
    }

    pub fn of_parameter(&self, function: FunctionId, index: usize) -> Role {
        let own = self.analysis.division.flow.parameters(function)[index];
        let is_classic = self.analysis.division.mode == Mode::Classic;
        let given = self.analysis.contexts.get(&self.analysis.origins[function.index()]);
        match self.analysis.time(own) {
            Time::Dynamic if is_classic || self.analysis.is_requested(own) => Role::Unknown,
            time if time != Time::Dynamic
                && let Some(roles) = given =>
            {
                roles[index]
            }
            _ if is_classic => Role::Bounded,
            _ => self.of(self.guarded.division.flow.parameters(function)[index]),
        }
    }

    pub fn is_taken_apart(&self, function: FunctionId) -> Vec<bool> {
        let division = &self.guarded.division;
        division.flow.parameters(function).iter().map(|point| !division.flow.is_mixed(*point)).collect()
    }

    pub fn of_expression(&self, function: FunctionId, at: ExprId) -> Use {
        let (flow, source) = (&self.guarded.division.flow, &self.guarded.program[function]);
        let mut usage = Use { role: self.of(flow.at(function, at)), ..Use::default() };
        let Expr::Primitive(primitive, operands) = &source[at] else { return usage };
        let origin = Origin::Expression(function, at);
        let field = |site: &crate::analysis::flow::Site, index: usize| {
            site.fields.get(index).or(site.fields.last()).map(|it| self.of(*it))
        };
        if let Some(site) = flow.sites_from(origin).next() {
            usage.fields = (0..operands.len()).filter_map(|index| field(site, index)).collect();
            // A literal past the tag tells nothing that the tag does not, or is the first value of a variable.
            for (role, operand) in usage.fields.iter_mut().zip(operands).skip(1).filter(|it| *it.0 == Role::Bounded) {
                if matches!(&source[*operand], Expr::Constant(value) if value.is_number() || matches!(value, Value::Symbol(_)))
                {
                    *role = Role::Steering;
                }
            }
        }
        if !primitive.definition().writes.is_empty() {
            let index = crate::analysis::flow::state::written_index(source, &source[at]).unwrap_or(0) as usize;
            let sites = flow.sites(flow.at(function, operands[0])).map(|site| flow.site(site));
            usage.written = sites.filter_map(|site| field(site, index)).max().unwrap_or_default();
            // Objects of many kinds may seem to get here, but the data of the static program is no counter in any.
            if operands.last().is_some_and(|value| self.is_data[flow.at(function, *value).index()])
                && *primitive != Primitive::CellSet
            {
                usage.written = usage.written.min(Role::Steering);
            }
        }
        let sees_input = |operand: &ExprId| self.sees_input[flow.at(function, *operand).index()];
        let is_known = |operand: &ExprId| self.guarded.time(flow.at(function, *operand)) == Time::Static;
        usage.has_keyword = operands.iter().any(|operand| is_known(operand) && !sees_input(operand));
        usage.has_input = operands.iter().any(sees_input);
        usage.has_more_fields =
            *primitive == Primitive::Cons && source[operands[1]].primitive() == Some(Primitive::Cons);
        usage.is_requested = self.analysis.is_requested(self.analysis.division.flow.at(function, at));
        usage
    }
}
