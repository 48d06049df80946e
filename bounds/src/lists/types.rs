//! Which values are lists, and how deeply nested. Types only choose the variables: no bound depends on them for its truth.

use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use crate::clauses::{Clause, Constructor, Operation, Term};

/// No list type is deeper, which also rules out a list of itself.
const MOST_DEPTH: usize = 6;

/// Lists around a type variable, or around what is no list.
#[derive(Clone, Copy, PartialEq)]
pub struct Type {
    pub depth: usize,
    base: Option<usize>,
}

const SCALAR: Type = Type { depth: 0, base: None };

#[derive(Clone)]
pub struct Signature {
    pub parameters: Vec<Type>,
    pub result: Type,
}

#[derive(Default)]
struct Solver {
    bindings: Vec<Option<Type>>,
}

fn list_of(element: Type) -> Type {
    Type { depth: element.depth + 1, ..element }
}

impl Solver {
    fn fresh(&mut self) -> Type {
        self.bindings.push(None);
        Type { depth: 0, base: Some(self.bindings.len() - 1) }
    }

    fn resolve(&self, mut it: Type) -> Type {
        while let Some(bound) = it.base.and_then(|base| self.bindings[base]) {
            it = Type { depth: it.depth + bound.depth, ..bound };
        }
        it
    }

    fn unify(&mut self, a: Type, b: Type) -> Option<()> {
        let (a, b) = (self.resolve(a), self.resolve(b));
        let (low, high) = if (a.depth, a.base.is_none()) <= (b.depth, b.base.is_none()) { (a, b) } else { (b, a) };
        if low != high {
            let variable = low.base.filter(|_| low.base != high.base && high.depth <= MOST_DEPTH)?;
            self.bindings[variable] = Some(Type { depth: high.depth - low.depth, ..high });
        }
        Some(())
    }

    fn constant(&mut self, value: &Value, depth: usize) -> Option<Type> {
        let Some(elements) = value.elements() else { return value.as_pair().is_none().then_some(SCALAR) };
        let element = (depth < MOST_DEPTH).then(|| self.fresh())?;
        elements.iter().try_for_each(|it| self.constant(it, depth + 1).and_then(|it| self.unify(element, it)))?;
        Some(list_of(element))
    }

    fn term(&mut self, term: &Term, clause: &Clause, variables: &mut FxHashMap<usize, Type>) -> Option<Type> {
        match term {
            Term::Constant(value) => self.constant(value, 0),
            Term::Built(Constructor::Pair, parts, _) => {
                let (first, rest) =
                    (self.term(&parts[0], clause, variables)?, self.term(&parts[1], clause, variables)?);
                self.unify(list_of(first), rest).map(|()| rest)
            }
            Term::Variable(variable) if !variables.contains_key(variable) => {
                let own = self.fresh();
                variables.insert(*variable, own);
                let bound = clause
                    .binding(*variable, usize::MAX)
                    .map_or(Some(own), |bound| self.term(bound, clause, variables))?;
                self.unify(own, bound).map(|()| own)
            }
            Term::Variable(variable) => Some(variables[variable]),
            Term::Built(..) | Term::Hidden => Some(SCALAR),
        }
    }

    /// A copy of `signature` with new variables.
    fn instance(&mut self, signature: &Signature) -> Signature {
        let mut copies = FxHashMap::default();
        let mut copy = |it: &Type| Type {
            base: it.base.and_then(|base| *copies.entry(base).or_insert_with(|| self.fresh().base)),
            ..*it
        };
        Signature { parameters: signature.parameters.iter().map(&mut copy).collect(), result: copy(&signature.result) }
    }

    fn primitive(&mut self, primitive: Primitive, count: usize) -> Signature {
        let mut parameters: Vec<_> = (0..count).map(|_| self.fresh()).collect();
        let list = list_of(self.fresh());
        let result = match (primitive, primitive.definition().size) {
            (Primitive::Append | Primitive::Reverse | Primitive::Length, size) => {
                parameters.fill(list);
                if size == SizeRule::Grows { list } else { SCALAR }
            }
            (_, SizeRule::Finite | SizeRule::NewAtom) => SCALAR,
            _ => self.fresh(),
        };
        Signature { parameters, result }
    }

    fn group(
        &mut self,
        group: &[usize],
        clauses: &[Option<Vec<Clause>>],
        known: &[Option<Signature>],
    ) -> Option<Vec<Signature>> {
        let mut fresh = |member: &usize| {
            Some(Signature {
                parameters: (0..clauses[*member].as_ref()?.first()?.arity).map(|_| self.fresh()).collect(),
                result: self.fresh(),
            })
        };
        let own = group.iter().map(&mut fresh).collect::<Option<Vec<_>>>()?;
        for (member, signature) in group.iter().zip(&own) {
            for clause in clauses[*member].as_ref()? {
                let mut wanted: Vec<_> =
                    signature.parameters.iter().enumerate().map(|(index, it)| (Term::Variable(index), *it)).collect();
                wanted.extend(clause.result.clone().map(|result| (result, signature.result)));
                for step in &clause.steps {
                    let callee = match step.operation {
                        Operation::Call(callee) => match group.binary_search(&callee.index()) {
                            Ok(index) => Some(own[index].clone()),
                            Err(_) => known[callee.index()].as_ref().map(|it| self.instance(it)),
                        },
                        Operation::Primitive(primitive) => Some(self.primitive(primitive, step.arguments.len())),
                        Operation::Spread(_) => None,
                    };
                    let terms = step.arguments.iter().cloned().chain([Term::Variable(step.result)]);
                    wanted.extend(
                        terms.zip(callee.into_iter().flat_map(|it| it.parameters.into_iter().chain([it.result]))),
                    );
                }
                let mut variables = FxHashMap::default();
                wanted.iter().try_for_each(|(term, wanted)| {
                    self.term(term, clause, &mut variables).and_then(|found| self.unify(found, *wanted))
                })?;
            }
        }
        let resolved = |it: &Signature| Signature {
            parameters: it.parameters.iter().map(|it| self.resolve(*it)).collect(),
            result: self.resolve(it.result),
        };
        Some(own.iter().map(resolved).collect())
    }
}

/// Gives each function of `group` a signature, if all can be typed.
pub fn infer(group: &[usize], clauses: &[Option<Vec<Clause>>], signatures: &mut [Option<Signature>]) {
    for (member, signature) in
        group.iter().zip(Solver::default().group(group, clauses, signatures).into_iter().flatten())
    {
        signatures[*member] = Some(signature);
    }
}
