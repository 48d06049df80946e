//! Literals that contain themselves. The analyses take constants to be finite, so such a literal becomes code that builds it.

use indexmap::IndexMap;

use super::tree::{Binding, Formals, Tree, TreeId};
use super::{Expander, Result};
use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::Primitive;
use crate::value::Value;

impl Expander<'_> {
    /// Makes each pair and vector of `literal`, and then fills them. It is one object, so this must run only once.
    pub(super) fn circular_literal(&mut self, literal: &Value, is_run_once: bool, span: Span) -> Result<TreeId> {
        if !is_run_once {
            return Err(Diagnostic::input(span, "in a procedure, a literal that contains itself is not supported")
                .help("define it at top level"));
        }
        let wholes = literal.walk().filter(|part| matches!(part, Value::Pair(_) | Value::Vector(_)));
        let wholes: IndexMap<_, _> = wholes.map(|it| (it.address(), (self.temporary("part", span), it))).collect();
        let expression = |this: &mut Self, part: Value| match wholes.get(&part.address()) {
            Some((variable, _)) => this.tree(Tree::Variable(*variable), span),
            None => this.constant(part, span),
        };
        let mut bindings = Vec::new();
        for (variable, whole) in wholes.values() {
            let blanks: Vec<_> = whole.parts().map(|_| self.constant(false.into(), span)).collect();
            let maker = if whole.as_pair().is_some() { Primitive::Cons } else { Primitive::Vector };
            bindings
                .push(Binding { formals: Some(Formals::one(*variable)), value: self.primitive(maker, &blanks, span) });
        }
        for (_, whole) in wholes.values() {
            for (index, part) in whole.parts().enumerate() {
                let [target, part] = [whole.clone(), part].map(|value| expression(self, value));
                let value = if whole.as_pair().is_some() {
                    self.primitive([Primitive::SetCar, Primitive::SetCdr][index], &[target, part], span)
                } else {
                    let index = self.constant(index.into(), span);
                    self.primitive(Primitive::VectorSet, &[target, index, part], span)
                };
                bindings.push(Binding { formals: None, value });
            }
        }
        // The program has effects, as one that writes to a record has.
        self.facts.writes_records = true;
        let result = expression(self, literal.clone());
        Ok(self.tree(Tree::Block { bindings, result, is_recursive: false }, span))
    }
}
