//! The primitives that make, read and change stored objects. `analysis::flow::state` says the same about points.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use std::rc::Rc;

use super::Attempt;
use super::dispatch::Purpose;
use super::identity::type_of;
use super::primitives::{Application, Outcome, count};
use super::state::{Contents, Slot};
use super::values::{Object, Symbolic};
use crate::two_level::{Allowance, Holding, Loss, Retreat};

const UNSPECIFIED: Symbolic = Symbolic::Static(Value::Unspecified);

/// A slot, or else what the primitive comes to.
type Found = Result<Slot, Outcome>;

impl Application<'_, '_> {
    pub(super) fn makes_mutable(&self) -> bool {
        matches!(self.emitter.program.place(self.marks().point).holding, Holding::Mutable(_))
    }

    pub(super) fn allocated(&mut self, constructor: Constructor, contents: Contents) -> Attempt<Outcome> {
        let object = self.emitter.allocate(constructor, contents, self.marks().point)?;
        self.done(object)
    }

    /// Does the primitive, if it is one of those on the store.
    pub(super) fn on_state(&mut self, operands: &[Symbolic]) -> Attempt<Option<Outcome>> {
        use Primitive::*;
        let primitive = self.primitive;
        let outcome = match (primitive, operands) {
            (Cell, [initial]) => self.allocated(Constructor::Cell, Contents::Repeated(initial.clone(), 1)),
            (MakeEqvTable | MakeEqualTable, _) => {
                self.allocated(Constructor::Table, Contents::Empty { is_structural: primitive == MakeEqualTable })
            }
            (CellRef | CellSet | SetCar | SetCdr | VectorSet | VectorFill | StringSet | BytevectorSet, _)
            | (TableRef | TableContains | TableSet | TableDelete | TableClear | TableSize, _) => {
                self.on_object(operands)
            }
            (StringRef | StringLength | BytevectorRef | BytevectorLength, [Symbolic::Object(_), ..]) => {
                self.on_object(operands)
            }
            _ => return self.on_port(operands),
        };
        outcome.map(Some)
    }

    fn on_object(&mut self, operands: &[Symbolic]) -> Attempt<Outcome> {
        use Primitive::*;
        let primitive = self.primitive;
        let wanted = if matches!(primitive, CellRef | CellSet) { Type::Cell } else { primitive.operand_type(0) };
        let is_write = !primitive.definition().writes.is_empty();
        let object = match &operands[0] {
            Symbolic::Dynamic(unknown) if [Type::Pair, Type::Vector].contains(&wanted) => {
                return self.inspects(*unknown, operands);
            }
            Symbolic::Dynamic(_) => return Ok(Outcome::Unknown(operands.into(), None)),
            known if type_of(known) != wanted => return self.failed(),
            Symbolic::Object(object) if object.is_mutable() || !is_write => object,
            _ => return self.write_to_constant(),
        };
        let kind = object.stored().kind.clone();
        if is_write && !kind.origin.is_some_and(|origin| self.emitter.program.reaches(origin, self.operand_point(0))) {
            self.emitter.lose(object, Loss::BlindWrite);
        }
        let slot = match (primitive, operands) {
            (StringLength | BytevectorLength, _) => return self.done(Symbolic::Static((kind.length as usize).into())),
            (TableSize | TableClear, _) => return self.on_whole_table(object, operands),
            (VectorFill, [_, value]) => {
                self.budget.spend(kind.length as usize, self.site.0)?;
                (0..kind.length).try_for_each(|slot| self.store(object, slot, value))?;
                return self.mirrored(object, None, operands);
            }
            (SetCdr, _) => Ok(1),
            (CellRef | CellSet | SetCar, _) => Ok(0),
            _ if wanted == Type::Table => self.key(kind.is_structural, operands)?,
            _ => self.index(kind.length, operands)?,
        };
        let slot = match slot {
            Ok(slot) => slot,
            Err(outcome) => return Ok(outcome),
        };
        let value = &operands[operands.len() - 1];
        match primitive {
            TableContains => self.emitter.look(object, slot).and_then(|found| self.truth(!found.is_absent())),
            _ if !is_write => {
                let found = self.emitter.read(object, slot)?;
                self.done(if found.is_absent() { value.clone() } else { found })
            }
            StringSet | BytevectorSet if !self.fits(value) => Ok(Outcome::Postponed(Allowance::Unknowable)),
            _ => {
                self.store(object, slot, if primitive == TableDelete { &Symbolic::ABSENT } else { value })?;
                self.mirrored(object, Some(slot), operands)
            }
        }
    }

    /// Whether `value` is sure to be taken by the string or bytevector that it is written to.
    fn fits(&self, value: &Symbolic) -> bool {
        match (self.primitive, value) {
            (Primitive::StringSet, known) => matches!(known, Symbolic::Static(Value::Character(_))),
            (_, known) => count(known).is_some_and(|byte| byte <= usize::from(u8::MAX)),
        }
    }

    fn store(&mut self, object: &Rc<Object>, slot: Slot, value: &Symbolic) -> Attempt<()> {
        let origin = object.stored().kind.origin.filter(|origin| slot == 0 && self.emitter.program.is_tagged(*origin));
        origin.into_iter().for_each(|origin| self.emitter.retreat(Retreat::Tag(origin), Loss::BlindWrite));
        self.emitter.write(object, slot, value.clone())
    }

    fn mirrored(&mut self, object: &Object, index: Option<Slot>, operands: &[Symbolic]) -> Attempt<Outcome> {
        self.emitter.mirror(self.primitive, object, index, &operands[1..])?;
        self.done(UNSPECIFIED)
    }

    /// A literal or an input was taken to stay as it is.
    fn write_to_constant(&mut self) -> Attempt<Outcome> {
        let origins: Vec<_> = self.emitter.program.constants_written(self.marks().point).collect();
        self.emitter.state.findings.is_hopeless |= origins.is_empty();
        origins.into_iter().for_each(|origin| self.emitter.retreat(Retreat::Objects(origin), Loss::BlindWrite));
        self.done(UNSPECIFIED)
    }

    fn index(&mut self, length: u32, operands: &[Symbolic]) -> Attempt<Found> {
        match (&operands[1], count(&operands[1])) {
            (Symbolic::Dynamic(unknown), _) => self.needs(*unknown, Purpose::Index, operands).map(Err),
            (_, Some(index)) if index < length as usize => Ok(Ok(index as Slot)),
            _ => self.failed().map(Err),
        }
    }

    fn key(&mut self, is_structural: bool, operands: &[Symbolic]) -> Attempt<Found> {
        let key = match &operands[1] {
            Symbolic::Dynamic(unknown) => return self.needs(*unknown, Purpose::Index, operands).map(Err),
            Symbolic::Object(_) if !is_structural => None,
            known => self.emitter.contents(known, &mut FxHashMap::default())?,
        };
        Ok(match key {
            Some(key) => {
                let slot = self.emitter.state.marks.slot(&key, is_structural);
                if let Value::Symbol(name) = key {
                    self.emitter.skeletons.positions.layouts.slot_names.insert(slot, name);
                }
                Ok(slot)
            }
            None => Err(Outcome::Postponed(Allowance::Identity)),
        })
    }

    fn on_whole_table(&mut self, table: &Rc<Object>, operands: &[Symbolic]) -> Attempt<Outcome> {
        let Some(slots) = self.emitter.keys(table)? else { return Ok(Outcome::Postponed(Allowance::Unknowable)) };
        self.budget.spend(slots.len(), self.site.0)?;
        if self.primitive == Primitive::TableSize {
            return self.done(Symbolic::Static(slots.len().into()));
        }
        slots.into_iter().try_for_each(|slot| self.emitter.write(table, slot, Symbolic::ABSENT))?;
        self.mirrored(table, None, operands)
    }
}
