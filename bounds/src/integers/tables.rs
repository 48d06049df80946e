//! What is read from a constant table of integers lies between its least and its greatest entry.

use anchormix_language::primitive::Primitive::*;
use anchormix_language::value::Value;

use super::path::{Operand, Path, Root};
use super::quantity::Selector;
use crate::arithmetic::Linear;
use crate::clauses::Term;

impl Path<'_> {
    /// The least and the greatest value of a part of `variable`, if that is looked up in a constant and is an integer.
    pub fn table_range(&self, variable: usize, selectors: &[Selector]) -> Option<[i128; 2]> {
        let (Root::Primitive(primitive, step), way) = self.root(variable, selectors) else { return None };
        let table = |index: usize| match self.operand(&step.arguments[index]) {
            Operand::Known(Term::Constant(table)) => Some(table),
            _ => None,
        };
        let entries: Vec<_> = match primitive {
            VectorRef if self.setting.follows_vectors() => table(0)?.parts().collect(),
            ListRef => table(0)?.elements()?,
            // A search that fails gives `#f`, which has no parts.
            Assq | Assv | Assoc if self.truth(step.result) == Some(true) || !way.is_empty() && selectors.is_empty() => {
                table(1)?.elements()?
            }
            _ => return None,
        };
        let number = |entry| match way.iter().fold(Operand::Known(Term::Constant(entry)), |it, by| self.select(it, *by))
        {
            Operand::Known(Term::Constant(Value::Fixnum(n))) => i32::try_from(n).ok().map(i128::from),
            _ => None,
        };
        let numbers = entries.into_iter().map(number).collect::<Option<Vec<_>>>()?;
        Some([*numbers.iter().min()?, *numbers.iter().max()?])
    }

    /// A variable for such a part.
    pub fn table_entry(&mut self, variable: usize, selectors: &[Selector]) -> Option<Linear> {
        let [least, greatest] = self.table_range(variable, selectors)?;
        Some(self.between(&least.into(), &greatest.into()))
    }
}
