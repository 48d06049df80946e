//! What a run has built and written, and whether that can stand for each time that the program gets to it.

use anchormix_language::journal::Journal;
use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;
use rustc_hash::FxHashSet;

use super::copies::Copies;
use super::registers::Register;
use super::{Outcome, Run, Work, is_in_recursion};
use crate::analysis::Mode;
use crate::constants::{Constant, is_object};
use crate::residual::{Atom, Atoms};
use crate::specialize::frozen::{Frozen, Maker};
use crate::specialize::heap::Key;
use crate::specialize::limits::{ANSWER_STEPS, FEW, PARTS, VARIANTS, size_of};
use crate::specialize::solve::walk::Walk;

/// The objects that a run has made.
#[derive(Default)]
pub struct Built {
    pub objects: Vec<Value>,
    pub size: usize,
    /// The objects that hold a value of run time, each with its place among their parts.
    slots: Vec<(Value, usize, Atom)>,
}

impl Built {
    /// Those that `roots` lead to, or the frozen objects that have `changed`. There is no answer if they cannot be frozen.
    pub fn new(frozen: &Frozen, roots: &[Value], changed: &[Constant], copies: &Copies) -> Option<Built> {
        let (mut built, mut seen) = (Built::default(), FxHashSet::default());
        let parts =
            |whole: Value| Vec::from_iter(whole.parts().enumerate().map(|(at, it)| (it, Some((whole.clone(), at)))));
        let mut pending: Vec<_> = roots.iter().map(|root| (root.clone(), None)).collect();
        pending.extend(changed.iter().flat_map(|it| parts(frozen[*it].clone())));
        while let Some((value, slot)) = pending.pop() {
            match (&value, copies.original(&value), slot) {
                (_, Some(original), Some((whole, index))) => built.slots.push((whole, index, original)),
                (_, Some(_), None) => {}
                (
                    Value::Port(_) | Value::Continuation(_) | Value::Condition(_) | Value::Values(_) | Value::Hole(_),
                    ..,
                ) => {
                    return None;
                }
                (Value::Bignum(_), ..) => built.size += size_of(&value) / VARIANTS,
                _ if is_object(&value) && frozen.constants.find(&value).is_none() && seen.insert(value.address()) => {
                    built.size += size_of(&value);
                    pending.extend(parts(value.clone()));
                    built.objects.push(value);
                }
                _ => {}
            }
        }
        let is_writable = |(whole, index, _): &(Value, usize, Atom)| match whole {
            Value::Table(_) => index % 2 == 1 && whole.part(index - 1).is_some_and(|key| !key.is_compound()),
            _ => !matches!(whole, Value::Closure(_)),
        };
        built.slots.iter().all(is_writable).then_some(built)
    }

    /// Whether they are better followed by the store than frozen. A few new pairs that come of code are likely to be
    /// data, but forms that are made before any loop are what a small compiler has put out.
    fn is_data(&self, is_inner: bool, comes_of_code: bool) -> bool {
        let is_form = |it: &Value| {
            matches!((it.part(0), it.part(1)), (Some(Value::Symbol(_)), None | Some(Value::Pair(_) | Value::Null)))
                || matches!((it, it.part(0)), (Value::Vector(_), Some(Value::Symbol(_))))
        };
        let has_forms = self.objects.iter().any(|it| is_form(it) || it.parts().any(|part| is_form(&part)));
        self.size <= PARTS && comes_of_code && (is_inner || !has_forms)
    }

    /// Leaves `#f` where a value of run time is, and gives the writes that put it there.
    fn vacate(&self) -> Vec<(Value, Value, Atom)> {
        let vacate = |(whole, index, original): &(Value, usize, Atom)| {
            let Value::Table(table) = whole else {
                whole.set_part(*index, false.into());
                return (whole.clone(), (*index).into(), *original);
            };
            let key = whole.part(index - 1).expect("a value comes after its key");
            table.set(&key, &false.into());
            (whole.clone(), key, *original)
        };
        self.slots.iter().map(vacate).collect()
    }
}

/// The frozen objects among those that a run has written.
pub fn frozen_among(frozen: &Frozen, journal: &Journal) -> Vec<Constant> {
    journal.written().filter_map(|object| frozen.constants.find(object)).collect()
}

/// What a run has written.
pub struct Writes {
    /// The frozen objects that stay as it has left them.
    rewritten: Vec<Constant>,
    /// The writes that the residual program is to do.
    fields: Vec<(Atom, Key, Value)>,
}

impl Writes {
    /// Gives all frozen objects but the rewritten ones their contents back. There is no answer if that leaves a write
    /// which the residual program cannot do.
    pub fn new(walk: &mut Walk, copies: &Copies, registers: &[Register], journal: &Journal) -> Option<Writes> {
        let mut writes = Writes { rewritten: Vec::new(), fields: copies.written(walk, journal)? };
        let (heap, runs, state) = (&walk.solver.heap, &walk.solver.runs, &walk.state);
        let has_registers: FxHashSet<_> = registers.iter().map(|it| it.object).collect();
        for object in frozen_among(&heap.frozen, journal) {
            let (value, maker) = (&heap.frozen[object], heap.frozen.maker(object)?);
            let is_in_line =
                runs.makers.get(&maker).is_some_and(|it| it.0 == state.branch) && heap.is_made_once(object);
            let is_unseen = heap.exposure(heap.frozen.item(object)) == 0 && !has_registers.contains(&object);
            if state.is_once && is_in_line && is_unseen {
                writes.rewritten.push(object);
                continue;
            }
            (copies.has_room_for_holes && matches!(value, Value::Pair(_) | Value::Vector(_) | Value::Cell(_)))
                .then_some(())?;
            for (index, (before, after)) in journal.earlier_parts(value).into_iter().zip(value.parts()).enumerate() {
                let is_same = if before.is_compound() || after.is_compound() {
                    before.address() == after.address()
                } else {
                    before.eqv(&after)
                };
                writes.fields.extend((!is_same).then_some((Atom::Constant(object), Key::Index(index as u32), after)));
                value.set_part(index, before);
            }
        }
        Some(writes)
    }

    /// The fields of constants among them.
    pub fn in_constants(&self) -> impl Iterator<Item = (Constant, Key)> {
        self.fields.iter().filter_map(|write| if let Atom::Constant(it) = write.0 { Some((it, write.1)) } else { None })
    }
}

/// Freezes what a run has left, if it can stand for each time that the program gets here. It has ended with `values`,
/// which are the operands of a `failure` if there is one.
pub fn accept(
    walk: &mut Walk,
    (work, spent): (Work, usize),
    (failure, values): (Option<Primitive>, Vec<Value>),
    copies: &Copies,
    Writes { rewritten: changed, fields }: Writes,
) -> Option<Run> {
    let is_inner = is_in_recursion(walk);
    let (state, solver) = (&walk.state, &mut *walk.solver);
    let (heap, runs) = (&mut solver.heap, &mut solver.runs);
    let roots: Vec<_> = values.iter().chain(fields.iter().map(|write| &write.2)).cloned().collect();
    let built = Built::new(&heap.frozen, &roots, &changed, copies)?;
    let comes_of_code = copies.constants().any(|it| heap.frozen.is_code(it));
    let has_structure = built.objects.iter().any(|it| it.parts().len() > 0 || matches!(it, Value::Table(_)));
    let is_opaque = |it: &Value| matches!(it, Value::Closure(_) | Value::Table(_) | Value::Cell(_));
    let only_returns = fields.is_empty() && changed.is_empty() && failure.is_none() && matches!(work, Work::Call(_));
    // To unfold a long run would give the same allocations, at a far higher price.
    let is_long = spent > ANSWER_STEPS / FEW && built.size <= PARTS * VARIANTS;
    let is_small =
        (built.size <= PARTS || is_long) && has_structure && only_returns && !built.objects.iter().any(is_opaque);
    let is_followed = has_structure && (!state.is_once || built.is_data(is_inner, comes_of_code));
    let (allowances, is_table) = (&solver.task.allowances, built.objects.len() <= PARTS && spent > FEW * built.size);
    let is_long_table = built.size > allowances.built && walk.code.two_level.mode != Mode::Classic;
    let is_too_large = is_long_table && (!is_table || built.size > allowances.tabulated);
    let is_mostly_unknown = !built.slots.is_empty() && built.size <= PARTS + FEW * built.slots.len();
    if is_too_large || is_mostly_unknown || is_followed && (!is_small || !is_long && (is_inner || !state.is_once)) {
        return None;
    }

    let mut rewritten: Vec<_> = changed.iter().filter_map(|it| heap.frozen.maker(*it)).collect();
    rewritten.sort_unstable();
    rewritten.dedup();
    let maker = (built.size > 0 || !changed.is_empty()).then_some(Maker(runs.next_maker));
    if let Some(maker) = maker {
        runs.next_maker += 1;
        runs.makers.insert(maker, (state.branch, rewritten.clone()));
        heap.makers.add(maker, state.is_once, built.size > PARTS && !is_long_table);
    }
    let (by, vacated) = (maker.unwrap_or_default(), built.vacate());
    let mut atom =
        |value: &Value| copies.original(value).unwrap_or_else(|| Atom::Constant(heap.frozen.freeze(value, by)));
    let values: Atoms = values.iter().map(&mut atom).collect();
    let mut writes: Vec<_> = fields.iter().map(|(object, key, value)| (*object, *key, atom(value))).collect();
    runs.rewrites += u32::from(!changed.is_empty());
    for object in changed {
        heap.refreeze(object, by);
        runs.rewritten.insert(object, runs.rewrites);
    }
    for (whole, name, value) in vacated {
        let key = match (&whole, &name) {
            (Value::Pair(_) | Value::Vector(_) | Value::Cell(_), Value::Fixnum(index)) => Key::Index(*index as u32),
            _ => Key::Entry(heap.frozen.intern(&name)),
        };
        writes.push((Atom::Constant(heap.frozen.intern(&whole)), key, value));
    }
    for earlier in &rewritten {
        runs.rewritten_makers.insert(*earlier, runs.rewrites);
        runs.makers.entry(*earlier).or_default().1.push(by);
    }
    runs.small.extend(maker.filter(|_| is_small));
    Some(Run {
        outcome: failure.map_or(Outcome::Values(values.clone()), |primitive| Outcome::Fails(primitive, values)),
        writes,
        maker,
        is_followed,
        rewrites: if rewritten.is_empty() { 0 } else { runs.rewrites },
        rewritten,
        given: Vec::new(),
        registers: Vec::new(),
        variables: copies.variables.iter().copied().collect(),
    })
}
