//! The recursive path ordering (definition 13), with the call graph for its precedence. Only recursive calls are left
//! to compare, and their arguments are compared by the subterm relation.

use super::Group;
use crate::clauses::{Clause, Term};

/// What a quasi-friendly program computes in (theorem 6.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// Every function has product status. The time is that of an evaluator with a cache.
    PolynomialTime,
    /// Some function needs lexicographic status.
    PolynomialSpace,
}

impl Class {
    /// Its name.
    pub fn name(self) -> &'static str {
        ["polynomial time", "polynomial space"][self as usize]
    }
}

/// Whether `argument` is `pattern` or a part of it, and whether a proper one.
fn within(clause: &Clause, argument: &Term, pattern: &Term, time: usize) -> Option<bool> {
    if clause.is_same(argument, pattern, time) {
        return Some(false);
    }
    let Term::Built(_, parts, _) = clause.resolve(pattern, time) else { return None };
    parts.iter().find_map(|part| within(clause, argument, part, time)).map(|_| true)
}

/// The class that the ordering of `group` allows.
pub(super) fn class(group: &Group) -> Option<Class> {
    let mut rows: Vec<Vec<Option<bool>>> = Vec::new();
    for (_, clause) in group.clauses() {
        for (time, _, step) in clause.calls().filter(|call| group.contains(call.1)) {
            let compare = |(index, argument)| within(clause, argument, &Term::Variable(index), time);
            rows.push(
                (step.arguments.len() == clause.arity)
                    .then(|| step.arguments.iter().enumerate().map(compare).collect())?,
            );
        }
    }
    if rows.iter().all(|row| !row.contains(&None) && row.contains(&Some(true))) {
        return Some(Class::PolynomialTime);
    }
    while let Some(first) = rows.first() {
        let leads = |index: &usize| {
            rows.iter().all(|row| row[*index].is_some()) && rows.iter().any(|row| row[*index] == Some(true))
        };
        let index = (0..first.len()).find(leads)?;
        rows.retain(|row| row[index] == Some(false));
    }
    Some(Class::PolynomialSpace)
}
