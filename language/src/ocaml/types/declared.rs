//! The types that a program names and declares.

use rustc_hash::FxHashMap;

use super::terms::{Form, GENERIC, Head, Instance, Term, Terms};
use crate::deep;
use crate::ocaml::syntax::{Constructor, Declaration, Definition, Name, Type, TypeForm};

const BUILT_IN: [&str; 10] = ["->", "*", "int", "float", "char", "string", "bool", "list", "lazy_t", "exn"];
pub const FUNCTION: Head = Head(0);
/// The tuple of nothing is `unit`.
pub const TUPLE: Head = Head(1);
pub const INT: Head = Head(2);
pub const FLOAT: Head = Head(3);
pub const CHAR: Head = Head(4);
pub const STRING: Head = Head(5);
pub const BOOL: Head = Head(6);
pub const LIST: Head = Head(7);
pub const LAZY: Head = Head(8);
const EXCEPTION: Head = Head(9);

/// A variant or a record. The types of its parts have its parameters as generic variables.
#[derive(Clone, Default)]
pub struct Data {
    pub parameters: Vec<Term>,
    pub constructors: Vec<(String, Vec<Term>)>,
    pub fields: Vec<(String, Term)>,
}

/// What the type variables that are written stand for.
pub type Variables = FxHashMap<String, Term>;

#[derive(Default)]
pub struct Declared {
    pub data: Vec<Data>,
    heads: FxHashMap<String, Head>,
    /// Each alias with its parameters.
    aliases: FxHashMap<String, (Vec<Term>, Term)>,
    /// The last type that has each constructor, with its place there.
    constructors: FxHashMap<String, (Head, usize)>,
    /// The records that have each field.
    records: FxHashMap<String, Vec<Head>>,
}

impl Declared {
    pub fn new() -> Declared {
        let mut declared = Declared::default();
        BUILT_IN.into_iter().for_each(|name| _ = declared.add(name));
        declared.heads.extend([("unit".into(), TUPLE), ("Lazy.t".into(), LAZY)]);
        declared
    }

    fn add(&mut self, name: &str) -> Head {
        let head = Head::new(self.data.len());
        self.data.push(Data::default());
        self.aliases.remove(name);
        self.heads.insert(name.into(), head);
        head
    }

    /// The term for `written`. Its new variables get this `level`.
    pub fn term(&mut self, terms: &mut Terms, written: &Type, variables: &mut Variables, level: u32) -> Option<Term> {
        match &*written.form {
            TypeForm::Any => Some(terms.add(Form::Variable(level))),
            TypeForm::Variable(name) => {
                Some(*variables.entry(name.clone()).or_insert_with(|| terms.add(Form::Variable(level))))
            }
            TypeForm::Polymorphic(_) => None,
            TypeForm::Named(name, arguments) => {
                let arguments = arguments.iter().map(|it| deep(|| self.term(terms, it, variables, level)));
                let arguments = arguments.collect::<Option<Vec<_>>>()?;
                if let Some((parameters, meaning)) = self.aliases.get(name) {
                    return terms.instantiate(*meaning, &mut parameters.iter().copied().zip(arguments).collect());
                }
                // A type of some other module is like no other, and has no values here.
                let head = self.heads.get(name).copied().unwrap_or_else(|| self.add(name));
                Some(terms.applied(head, arguments))
            }
        }
    }

    pub fn declare(&mut self, terms: &mut Terms, group: &[Declaration]) -> Option<()> {
        let mut group: Vec<_> = group.iter().map(|it| (self.add(&it.name), it)).collect();
        group.sort_by_key(|it| !matches!(it.1.definition, Definition::Alias(_)));
        for (head, Declaration { name, parameters: names, definition }) in group {
            let parameters: Vec<_> = names.iter().map(|_| terms.add(Form::Variable(GENERIC))).collect();
            let variables = &mut names.iter().cloned().zip(parameters.iter().copied()).collect();
            self.data[head.index()].parameters.clone_from(&parameters);
            match definition {
                Definition::Abstract => {}
                Definition::Alias(meaning) => {
                    let meaning = self.term(terms, meaning, variables, GENERIC)?;
                    self.aliases.insert(name.clone(), (parameters, meaning));
                }
                Definition::Variant(all) => all.iter().try_for_each(|it| self.extend(terms, head, it, variables))?,
                Definition::Record(fields) => {
                    for (name, written) in fields {
                        let field = (name.text.clone(), self.term(terms, written, variables, GENERIC)?);
                        self.data[head.index()].fields.push(field);
                        self.records.entry(name.text.clone()).or_default().push(head);
                    }
                }
            }
        }
        Some(())
    }

    pub fn declare_exception(&mut self, terms: &mut Terms, constructor: &Constructor) -> Option<()> {
        self.extend(terms, EXCEPTION, constructor, &mut Variables::default())
    }

    fn extend(
        &mut self,
        terms: &mut Terms,
        head: Head,
        (name, all): &Constructor,
        variables: &mut Variables,
    ) -> Option<()> {
        let arguments = all.iter().map(|it| self.term(terms, it, variables, GENERIC)).collect::<Option<_>>()?;
        let constructors = &mut self.data[head.index()].constructors;
        self.constructors.insert(name.text.clone(), (head, constructors.len()));
        constructors.push((name.text.clone(), arguments));
        Some(())
    }

    /// A new instance of the type at `head`, and of some types of its `parts`.
    fn instance(&self, terms: &mut Terms, head: Head, parts: &[Term]) -> Option<(Term, Vec<Term>)> {
        let (instance, whole) = (&mut Instance::default(), terms.applied(head, &*self.data[head.index()].parameters));
        let parts = parts.iter().map(|it| terms.instantiate(*it, instance)).collect::<Option<_>>()?;
        Some((terms.instantiate(whole, instance)?, parts))
    }

    /// The type that a constructor makes, and that of its argument. Several arguments are a tuple.
    pub fn constructor(&self, terms: &mut Terms, name: &Name) -> Option<(Term, Term)> {
        let (head, place) = *self.constructors.get(&name.text)?;
        let (whole, arguments) = self.instance(terms, head, &self.data[head.index()].constructors[place].1)?;
        Some((whole, if let [only] = arguments[..] { only } else { terms.applied(TUPLE, arguments) }))
    }

    /// The type of the last record that has `fields`, and no others if they are `all`. Their own types come with it.
    pub fn record(&self, terms: &mut Terms, fields: &[&Name], all: bool) -> Option<(Term, Vec<Term>)> {
        let fitting = |head: &Head| {
            let own = Some(&self.data[head.index()].fields).filter(|it| !all || it.len() == fields.len())?;
            let parts = fields.iter().map(|field| Some(own.iter().find(|it| it.0 == field.text)?.1));
            Some((*head, parts.collect::<Option<Vec<_>>>()?))
        };
        let (head, parts) = self.records.get(&fields.first()?.text)?.iter().rev().find_map(fitting)?;
        self.instance(terms, head, &parts)
    }
}
