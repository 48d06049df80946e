//! Small values of a type.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::declared::{BOOL, CHAR, Declared, FLOAT, INT, LIST, STRING, TUPLE};
use super::terms::{Form, Head, Term, Terms};
use crate::deep;
use crate::ocaml::scope::Spelling;
use crate::value::Value;

/// How deep the declared types in a value nest, and how many values a compound type gets.
const DEPTH: usize = 4;
const MOST_VALUES: usize = 40;

/// The values of each parameter of a declared type.
type Arguments = FxHashMap<Term, Rc<[Value]>>;

pub struct Values<'a> {
    pub terms: &'a mut Terms,
    declared: &'a Declared,
    atoms: &'a [Value],
    /// Those of the types without parameters, by the depth that is left.
    known: FxHashMap<(Head, usize), Rc<[Value]>>,
}

/// Lists with one value of each of `parts`: the first of each, and then with a later one in one place or in all.
fn tuples(parts: &[Rc<[Value]>]) -> Vec<Value> {
    let tuple = |nth: &dyn Fn(usize) -> usize| {
        let all = parts.iter().enumerate().map(|(place, values)| values.get(nth(place)).cloned());
        all.collect::<Option<Vec<_>>>().map(Value::list)
    };
    let varied = |nth| {
        let singly = (0..parts.len()).map(move |varied| tuple(&|place| if place == varied { nth } else { 0 }));
        singly.chain([tuple(&|_| nth).filter(|_| parts.len() > 1)])
    };
    [tuple(&|_| 0)].into_iter().chain((1..MOST_VALUES).flat_map(varied)).flatten().take(MOST_VALUES).collect()
}

fn lists(elements: &[Value]) -> Vec<Value> {
    let list = |places: &[usize]| places.iter().map(|it| elements.get(*it).cloned()).collect::<Option<Vec<_>>>();
    let short = [&[][..], &[0], &[0, 1], &[1, 0], &[0, 0], &[0, 1, 2], &[2, 1, 0]].into_iter().filter_map(list);
    short.chain(elements.iter().skip(1).map(|it| vec![it.clone()])).map(Value::list).take(MOST_VALUES).collect()
}

impl<'a> Values<'a> {
    pub fn new(terms: &'a mut Terms, declared: &'a Declared, atoms: &'a [Value]) -> Values<'a> {
        Values { terms, declared, atoms, known: FxHashMap::default() }
    }

    /// A function and a lazy value have none, since no datum spells them.
    pub fn of(&mut self, term: Term) -> Option<Vec<Value>> {
        Some(self.within(term, &Arguments::default(), DEPTH)?.to_vec())
    }

    fn all(&mut self, terms: &[Term], arguments: &Arguments, depth: usize) -> Option<Vec<Rc<[Value]>>> {
        terms.iter().map(|it| deep(|| self.within(*it, arguments, depth))).collect()
    }

    fn within(&mut self, term: Term, arguments: &Arguments, depth: usize) -> Option<Rc<[Value]>> {
        let (head, parts) = match self.terms.visit(term)? {
            (_, Form::Applied(head, parts)) => (head, self.all(&parts, arguments, depth)?),
            (variable, _) if let Some(values) = arguments.get(&variable) => return Some(values.clone()),
            _ => (INT, Vec::new()),
        };
        let atom = |atom: &Value| match (head, atom) {
            (FLOAT, Value::Fixnum(n)) => Some(Value::Flonum(*n as f64)),
            (INT, Value::Fixnum(_))
            | (FLOAT, Value::Flonum(_))
            | (CHAR, Value::Character(_))
            | (STRING, Value::String(_))
            | (BOOL, Value::Boolean(_)) => Some(atom.clone()),
            _ => None,
        };
        Some(match head {
            INT | FLOAT | CHAR | STRING | BOOL => self.atoms.iter().filter_map(atom).collect(),
            TUPLE => tuples(&parts).into(),
            LIST => lists(parts.first()?).into(),
            _ if depth == 0 => Rc::default(),
            _ if !parts.is_empty() => self.of_data(head, parts, depth - 1)?,
            _ if let Some(values) = self.known.get(&(head, depth)) => values.clone(),
            _ => self.of_data(head, parts, depth - 1).inspect(|it| _ = self.known.insert((head, depth), it.clone()))?,
        })
    }

    /// Those of a record, or of the constructors of a variant in turn.
    fn of_data(&mut self, head: Head, parts: Vec<Rc<[Value]>>, depth: usize) -> Option<Rc<[Value]>> {
        let data = &self.declared.data[head.index()];
        let arguments = data.parameters.iter().copied().zip(parts).collect();
        if !data.fields.is_empty() {
            let fields: Vec<_> = data.fields.iter().map(|it| it.1).collect();
            return Some(tuples(&self.all(&fields, &arguments, depth)?).into());
        }
        let mut rows = Vec::new();
        for (name, own) in &data.constructors {
            let tag = Value::symbol(&Spelling::local(name));
            let tagged = |rest| if own.is_empty() { tag.clone() } else { Value::cons(tag.clone(), rest) };
            rows.push(tuples(&self.all(own, &arguments, depth)?).into_iter().map(tagged).collect::<Vec<_>>());
        }
        let in_turns = (0..MOST_VALUES).flat_map(|nth| rows.iter().filter_map(move |row| row.get(nth).cloned()));
        Some(in_turns.take(MOST_VALUES.max(rows.len())).collect())
    }
}
