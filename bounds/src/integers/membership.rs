//! Whether a value is an element of a list. Taking it out then makes the list shorter, as in a selection sort.
//!
//! An element is the very value, not one that is equal to it. So any failed `eq?`, `eqv?` or `equal?` rules it out.

use anchormix_language::deep;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;

use super::path::{Operand, Path, Root};
use super::quantity::{CAR, CDR, Part, Quantity, Selectors};
use super::signature::Claim;
use crate::arithmetic::Linear;
use crate::clauses::{self, Clause, Constructor, Operation, Origin, Reading, Term, View};

/// Where a function that only picks a value has it from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pick {
    Parameter(usize),
    ElementOf(usize),
}

/// The list of which `variable` is a tail, or an element.
fn list_around(clause: &Clause, mut variable: usize, is_element: bool) -> Option<usize> {
    let whole = |variable, index| match clause.origin(variable) {
        Origin::Field(whole, own) if own == index && clause.constructor_around(variable) == Constructor::Pair => {
            Some(whole)
        }
        _ => None,
    };
    if is_element {
        variable = whole(variable, CAR.1)?;
    }
    std::iter::successors(Some(variable), |it| whole(*it, CDR.1)).last()
}

/// All places from which `function` may have its result, if it makes none, and asks only itself.
fn picks(view: &dyn View, function: FunctionId) -> Option<Vec<Pick>> {
    fn of(clause: &Clause, term: &Term, function: FunctionId, known: &[Pick]) -> Option<Vec<Pick>> {
        let parameter = |it: Option<usize>| it.filter(|it| *it < clause.arity);
        let Term::Variable(variable) = *term else { return None };
        let Origin::Result(step) = clause.origin(variable) else {
            let element = || parameter(list_around(clause, variable, true)).map(Pick::ElementOf);
            return Some(vec![parameter(Some(variable)).map(Pick::Parameter).or_else(element)?]);
        };
        let step = Some(&clause.steps[step]).filter(|step| step.operation == Operation::Call(function))?;
        let passed = |pick: &Pick| match *pick {
            Pick::Parameter(index) => deep(|| of(clause, &step.arguments[index], function, known)),
            Pick::ElementOf(index) => {
                let Term::Variable(list) = step.arguments[index] else { return None };
                Some(vec![Pick::ElementOf(parameter(list_around(clause, list, false))?)])
            }
        };
        Some(known.iter().map(passed).collect::<Option<Vec<_>>>()?.concat())
    }
    let (clauses, mut known) = (clauses::of(view, function, Reading { unifies: false, ..Reading::PLAIN })?, Vec::new());
    loop {
        let count = known.len();
        for (clause, result) in clauses.iter().filter_map(|clause| Some((clause, clause.result.as_ref()?))) {
            for pick in of(clause, result, function, &known)? {
                known.extend((!known.contains(&pick)).then_some(pick));
            }
        }
        if known.len() == count {
            return Some(known);
        }
    }
}

fn is_same(a: &Operand, b: &Operand) -> bool {
    match (a, b) {
        (Operand::Unknown(a, own), Operand::Unknown(b, other)) => (a, own) == (b, other),
        (Operand::Known(Term::Constant(a)), Operand::Known(Term::Constant(b))) => !a.is_compound() && a.eqv(b),
        _ => false,
    }
}

impl Path<'_> {
    /// Whether a comparison has told `a` from `b`.
    pub fn differs(&self, a: &Term, b: &Term) -> bool {
        self.is_told_apart(&self.operand(a), &self.operand(b))
    }

    fn is_told_apart(&self, a: &Operand, b: &Operand) -> bool {
        let unequal = self.clause.comparisons(self.time).filter(|it| !it.is_equal).map(|it| it.operands.each_ref());
        unequal.chain(self.ascents()).any(|operands| {
            let [x, y] = operands.map(|it| self.operand(it));
            (is_same(a, &x) && is_same(b, &y)) || (is_same(a, &y) && is_same(b, &x))
        })
    }

    /// The parameter that `operand` is a followed part of.
    fn as_part(&self, operand: &Operand) -> Option<Part> {
        let Operand::Unknown(variable, selectors) = operand else { return None };
        let (Root::Parameter(slot), selectors) = self.root(*variable, selectors) else { return None };
        selectors.iter().all(|it| it.0 != Constructor::Pair).then_some(Part { slot, selectors })
    }

    /// Asks whether a parameter is in a list, if it is compared with an element of that.
    pub fn ask_for_members(&mut self) {
        for [a, b] in self.clause.comparisons(self.time).map(|it| it.operands.each_ref()).chain(self.ascents()) {
            for (item, element) in [(a, b), (b, a)] {
                let list = if let Term::Variable(it) = element { list_around(self.clause, *it, true) } else { None };
                if let Some((part, list)) =
                    self.as_part(&self.operand(item)).zip(list.filter(|it| *it < self.clause.arity))
                {
                    self.ask(&Quantity::Among(part, list));
                }
            }
        }
    }

    /// One if `item` is an element of `list`, and zero if not.
    pub fn among(&mut self, item: Operand, list: Operand) -> Linear {
        match (&item, &list) {
            (Operand::Absent, _) | (_, Operand::Absent | Operand::Known(Term::Constant(Value::Null))) => {
                Linear::default()
            }
            (_, Operand::Known(Term::Built(Constructor::Pair, ..))) => {
                let first = self.select(list.clone(), CAR);
                let later = deep(|| self.among(item.clone(), self.select(list, CDR)));
                if self.is_told_apart(&item, &first) {
                    return later;
                }
                let flag = self.flag();
                self.constraints.push(if is_same(&item, &first) { &flag - 1 } else { &flag - &later });
                flag
            }
            (_, Operand::Unknown(list, rest)) if rest.is_empty() && self.clause.is_no_pair_at(*list, self.time) => {
                Linear::default()
            }
            (Operand::Unknown(a, own), Operand::Unknown(b, other)) => {
                let key: [(usize, Selectors); 2] = [(*a, own.clone()), (*b, other.clone())];
                let flag = self.memberships.get(&key).cloned().unwrap_or_else(|| self.flag());
                self.memberships.insert(key, flag.clone());
                flag
            }
            _ => self.flag(),
        }
    }

    /// Whether `item` is surely an element of `list`.
    pub fn is_among(&mut self, item: &Operand, list: &Term) -> bool {
        let Operand::Unknown(variable, selectors) = item else { return false };
        let mut tails = std::iter::successors(Some(self.operand(list)), |tail| match tail {
            Operand::Known(Term::Built(Constructor::Pair, ..)) => Some(self.select(tail.clone(), CDR)),
            _ => None,
        });
        if tails.any(|tail| is_same(item, &self.select(tail, CAR))) {
            return true;
        }
        match (self.as_part(item), list, self.root(*variable, selectors)) {
            (Some(part), Term::Variable(list), _) if *list < self.clause.arity => {
                self.signature.believes(self.function, Claim::Among(part, *list))
            }
            (.., (Root::Call(callee, step), selectors)) if selectors.is_empty() => {
                let arguments = &self.clause.steps[step].arguments;
                picks(self.setting.view, callee).is_some_and(|picks| {
                    picks.into_iter().all(|pick| match pick {
                        Pick::Parameter(index) => deep(|| self.is_among(&self.operand(&arguments[index]), list)),
                        Pick::ElementOf(index) => self.is_within(&arguments[index], list),
                    })
                })
            }
            _ => {
                let around = list_around(self.clause, *variable, true).filter(|_| selectors.is_empty());
                around.is_some_and(|around| self.is_within(&Term::Variable(around), list))
            }
        }
    }

    /// Whether each element of `inner` is surely one of `outer`.
    pub fn is_within(&mut self, inner: &Term, outer: &Term) -> bool {
        let (&Term::Variable(inner), &Term::Variable(outer)) = (inner, outer) else {
            return matches!(inner, Term::Constant(Value::Null));
        };
        let mut wholes = std::iter::successors(Some(inner), |tail| match self.clause.origin(*tail) {
            Origin::Field(whole, 1) if self.clause.constructor_around(*tail) == Constructor::Pair => Some(whole),
            _ => None,
        });
        let list = list_around(self.clause, inner, false).filter(|it| *it < self.clause.arity);
        let claim = list.zip(self.as_part(&Operand::Unknown(outer, Selectors::new())));
        wholes.any(|whole| whole == outer)
            || claim.is_some_and(|(list, outer)| self.signature.believes(self.function, Claim::Within(list, outer)))
    }
}
