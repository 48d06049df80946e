//! A search that keeps a list of what it has seen ends, if each new key is one of a finite list.
//!
//! The quantity counts the entries of that list whose keys have not been seen. One more key never raises it, and lowers it
//! if the key has been looked for in both lists, and found only among the entries.

use anchormix_language::deep;
use anchormix_language::primitive::Primitive::{self, *};

use super::path::{Operand, Path, Root};
use super::quantity::{CAR, CDR, Part, Quantity};
use super::signature::Relation;
use crate::arithmetic::Linear;
use crate::clauses::{Constructor, Step, Term};

/// The more keys a search takes for the same, the higher.
fn coarseness(search: Primitive) -> Option<u8> {
    match search {
        Memq | Assq => Some(0),
        Memv | Assv => Some(1),
        Member | Assoc => Some(2),
        _ => None,
    }
}

impl<'a> Path<'a> {
    /// The searches that have found a key, each with a search for it among seen keys that has failed.
    fn discoveries(&self) -> Vec<(Primitive, &'a Step, &'a Step)> {
        let may_change = self.setting.changed.intersects(Equal.definition().reads);
        let searches = |outcome| {
            let is_steady = move |it: Primitive| coarseness(it).is_some_and(|it| it < 2 || !may_change);
            self.primitives().filter(move |(it, step)| is_steady(*it) && self.truth(step.result) == Some(outcome))
        };
        let pairs = searches(true).flat_map(|found| searches(false).map(move |missed| (found, missed)));
        let is_discovery = |((search, found), (check, missed)): &((Primitive, &Step), (Primitive, &Step))| {
            matches!(check, Memq | Memv | Member)
                && coarseness(*search) <= coarseness(*check)
                && self.is_one_variable(&found.arguments[0], &missed.arguments[0])
        };
        pairs.filter(is_discovery).map(|((search, found), (_, missed))| (search, found, missed)).collect()
    }

    fn is_one_variable(&self, a: &Term, b: &Term) -> bool {
        matches!((a, b), (Term::Variable(a), Term::Variable(b)) if a == b)
    }

    pub fn ask_for_unseen(&mut self) {
        for (search, found, missed) in self.discoveries() {
            self.unseen(self.operand(&missed.arguments[1]), &found.arguments[1], search);
        }
    }

    /// How many entries of `list` the `search` can find by a key that is not in `seen`.
    pub fn unseen(&mut self, seen: Operand, list: &Term, search: Primitive) -> Linear {
        let &Term::Variable(entries) = list else { return self.natural() };
        match &seen {
            Operand::Known(Term::Built(Constructor::Pair, parts, _)) => {
                let is_new = self.discoveries().iter().any(|(own, found, missed)| {
                    *own == search
                        && self.is_one_variable(&found.arguments[1], list)
                        && self.is_one_variable(&found.arguments[0], &parts[CAR.1])
                        && self.is_one_variable(&missed.arguments[1], &parts[CDR.1])
                });
                let (before, left) =
                    (deep(|| self.unseen(self.select(seen.clone(), CDR), list, search)), self.natural());
                self.constraints.push(before - &left - i128::from(is_new));
                left
            }
            Operand::Unknown(variable, selectors) => {
                self.inform_of_unseen(*variable, selectors, entries, search);
                let key = ((*variable, selectors.clone()), entries, search);
                let left = self.unseen.get(&key).cloned().unwrap_or_else(|| self.natural());
                self.unseen.insert(key, left.clone());
                left
            }
            _ => self.natural(),
        }
    }

    /// Asks for the quantity where the list of seen keys comes from.
    fn inform_of_unseen(&mut self, seen: usize, selectors: &[(Constructor, usize)], entries: usize, search: Primitive) {
        let (root, selectors) = self.root(seen, selectors);
        if self.is_silent || self.followed(root, &selectors)[0] < selectors.len() {
            return;
        }
        match root {
            Root::Parameter(slot) if entries < self.clause.arity => {
                self.ask(&Quantity::Unseen(Part { slot, selectors }, entries, search));
            }
            Root::Call(callee, step) => {
                let arguments = &self.clause.steps[step].arguments;
                if let Some(list) = arguments.iter().position(|it| self.is_one_variable(it, &Term::Variable(entries))) {
                    let quantity = Quantity::Unseen(Part { slot: arguments.len(), selectors }, list, search);
                    self.signature.want(callee, Relation::Returns(None), quantity);
                    self.calls.insert(step);
                }
            }
            _ => {}
        }
    }
}
