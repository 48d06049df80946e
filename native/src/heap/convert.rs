//! Between words and the `Value`s that the table of primitives works on.
//!
//! An atom is converted at once, and a long string or a large number is the same `Value` on both sides. All else is
//! copied, with its sharing and cycles, and only as deep as it will be looked at. A copy that comes back is recognized.

use std::iter::once;
use std::rc::Rc;

use anchormix_language::condition::Condition;
use anchormix_language::deep;
use anchormix_language::hashtable::Table;
use anchormix_language::object::{Heap as _, Layout, Object, Tables};
use anchormix_language::primitive::Primitive;
use anchormix_language::program::FunctionId;
use anchormix_language::value::{Items, Value};
use rustc_hash::FxHashMap;

use super::Heap;
use super::symbols::Symbols;
use super::tables;
use super::word::{CHARACTER, Header, Kind, SYMBOL, Tag, Word};

/// A message shows fewer parts of a value than this.
pub const PARTS_IN_A_MESSAGE: usize = 200;

impl Heap {
    /// The value of `word`, unless it is a structure or a short string.
    #[inline(always)]
    pub fn atom(&self, word: Word) -> Option<Value> {
        if let Some(n) = word.as_fixnum() {
            return Some(Value::Fixnum(n));
        }
        if !word.is(Tag::Immediate) {
            return word.as_flonum().map(Value::Flonum).or_else(|| word.as_value().cloned());
        }
        Some(match word {
            _ if word.0 & 0xff == CHARACTER => Value::Character(word.as_character()?),
            _ if word.0 & 0xff == SYMBOL => Value::Symbol(self.symbols.of_word(word)),
            Word::FALSE | Word::TRUE => Value::Boolean(word == Word::TRUE),
            Word::NULL => Value::Null,
            Word::EOF => Value::Eof,
            _ => Value::Unspecified,
        })
    }

    /// The word for `value`, which is no structure.
    #[inline(always)]
    pub fn word_of_atom(&mut self, value: Value) -> Word {
        match value {
            Value::Fixnum(n) if let Some(word) = Word::fixnum(n) => word,
            Value::Flonum(x) => self.flonum(x),
            Value::Character(c) => c.into(),
            Value::Symbol(name) => self.symbols.word(name),
            Value::Boolean(truth) => truth.into(),
            Value::Null => Word::NULL,
            Value::Eof => Word::EOF,
            Value::Unspecified => Word::UNSPECIFIED,
            _ => self.owner_of(value),
        }
    }
}

/// Whether `value` has a counterpart on the heap, and is not owned by one.
#[inline]
pub fn is_structure(value: &Value) -> bool {
    use Value::*;
    matches!(value, Pair(_) | Vector(_) | Cell(_) | Table(_) | Condition(_) | Continuation(_) | Values(_) | Closure(_))
}

/// Enough of `word` for a message.
#[cold]
pub fn glimpse(heap: &Heap, word: Word) -> Value {
    Export::default().value(heap, word, PARTS_IN_A_MESSAGE)
}

/// Makes values of words.
#[derive(Default)]
pub struct Export {
    made: FxHashMap<Word, Value>,
    /// The parts that are still missing, the next in written order last: the copy, an index, and what goes there.
    pending: Vec<(Value, usize, Word)>,
    parts_left: usize,
    /// The tables that are still empty, each with its original.
    tables: Vec<(Rc<Table>, Word)>,
    /// Whether the copies are kept while the program goes on, or after it.
    is_lasting: bool,
}

impl Export {
    /// A whole copy of `word` that shares nothing with the heap.
    pub fn lasting(heap: &Heap, word: Word) -> Value {
        Export { is_lasting: true, ..Export::default() }.value(heap, word, usize::MAX)
    }

    #[inline]
    fn atom(&self, heap: &Heap, word: Word) -> Option<Value> {
        match heap.atom(word)? {
            Value::Symbol(name) if self.is_lasting => Some(Value::Symbol(Symbols::lasting(name))),
            Value::String(_) | Value::Bytevector(_) if self.is_lasting => None,
            atom => Some(atom),
        }
    }

    /// A copy of `word` with its first `most_parts` parts. Procedures and cells are left empty.
    pub fn value(&mut self, heap: &Heap, word: Word, most_parts: usize) -> Value {
        if let Some(atom) = self.atom(heap, word) {
            return atom;
        }
        self.parts_left = most_parts;
        let value = self.shell(heap, word);
        while self.parts_left > 0
            && let Some((whole, index, part)) = self.pending.pop()
        {
            self.parts_left -= 1;
            whole.set_part(index, self.shell(heap, part));
        }
        self.pending.clear();
        // A key must be complete before it is hashed.
        for (copy, table) in std::mem::take(&mut self.tables).into_iter().filter(|_| most_parts == usize::MAX) {
            for entry in tables::entries(table).chunks(2) {
                let [key, value] = [entry[0], entry[1]].map(|part| deep(|| self.value(heap, part, most_parts)));
                copy.set(&key, &value);
            }
        }
        value
    }

    fn shell(&mut self, heap: &Heap, word: Word) -> Value {
        if let Some(known) = self.atom(heap, word).or_else(|| self.made.get(&word).cloned()) {
            return known;
        }
        // What cannot be changed is made from its parts. A cycle always passes through something that can.
        let mut items = |words: &[Word]| {
            let mut items: Vec<_> = deep(|| words.iter().rev().map(|it| self.shell(heap, *it)).collect());
            items.reverse();
            Items(items)
        };
        let (shell, count) = match word.layout() {
            Layout::Pair => (Value::cons(Value::Null, Value::Null), 2),
            Layout::Vector(count) => (Value::vector(vec![Value::Null; count]), count),
            Layout::Several(_) => (Value::Values(items(word.fields()).into()), 0),
            Layout::Cell => (Value::cell(Value::Null), 0),
            _ if let Some(text) = word.copy_of_text() => (text, 0),
            _ if let Some(Value::Bytevector(bytes)) = word.as_value() => (Value::bytevector(bytes.borrow().clone()), 0),
            _ if word.is_boxed(Kind::Table) => {
                let copy = Rc::new(Table::new(word.field(tables::IS_STRUCTURAL) != Word::FALSE));
                self.tables.push((copy.clone(), word));
                (Value::Table(copy), 0)
            }
            _ if word.is_boxed(Kind::Condition) => {
                let source = word.field(0).as_fixnum().map(|number| Primitive::ALL[number as usize]);
                (Value::Condition(Condition { source, words: items(&word.fields()[1..]) }.into()), 0)
            }
            // With a part, it is an object of its own.
            _ => (Value::Closure(Rc::new((FunctionId(0), Items(vec![Value::Null])))), 0),
        };
        let missing = (0..count.min(self.parts_left)).rev().map(|index| (shell.clone(), index, word.field(index)));
        self.pending.extend(missing);
        self.made.insert(word, shell.clone());
        shell
    }

    /// The word for `value`, in which the copies that were made stand for their originals.
    pub fn word(&self, heap: &mut Heap, value: Value) -> Word {
        if !is_structure(&value) && !matches!(value, Value::String(_)) {
            return heap.word_of_atom(value);
        }
        let known = self.made.iter().filter_map(|(word, copy)| Some((copy.identity()?, *word))).collect();
        Import { known, ..Import::default() }.word(heap, &value)
    }
}

/// Makes words of values, which must outlive it.
#[derive(Default)]
pub struct Import {
    /// By identity.
    known: FxHashMap<usize, Word>,
    /// The objects whose fields are still missing, each with its original.
    pending: Vec<(Word, Value)>,
    /// The function of each closure that has been met.
    pub functions: Vec<FunctionId>,
    /// Whether it has met a continuation of the portable evaluator, which has no counterpart.
    pub is_incomplete: bool,
    /// Whether strings and bytevectors are copied too, so that the program cannot change their originals.
    copies_all: bool,
}

impl Import {
    /// One for values that their owner goes on using.
    pub fn copying() -> Import {
        Import { copies_all: true, ..Import::default() }
    }

    pub fn word(&mut self, heap: &mut Heap, value: &Value) -> Word {
        let word = self.shell(heap, value.clone(), true);
        let mut tables = Vec::new();
        while let Some((whole, original)) = self.pending.pop() {
            let parts = original.parts().map(|part| (part.is_shared_part(), part));
            let parts = parts.map(|(is_shared, part)| self.shell(heap, part, is_shared));
            match original {
                Value::Table(_) => tables.push((whole, Vec::from_iter(parts))),
                Value::Condition(_) => (1..).zip(parts).for_each(|(index, part)| whole.slot(index).set(part)),
                _ => (0..).zip(parts).for_each(|(index, part)| whole.slot(index).set(part)),
            }
        }
        // A key can be hashed only once it is whole.
        for (table, parts) in tables {
            parts.chunks_exact(2).for_each(|entry| heap.table_set(&table, &entry[0], &entry[1]));
        }
        word
    }

    fn shell(&mut self, heap: &mut Heap, value: Value, is_shared: bool) -> Word {
        let Some(identity) = value.identity() else { return heap.word_of_atom(value) };
        if let Some(known) = self.known.get(&identity).filter(|_| is_shared) {
            return *known;
        }
        let count = value.parts().len();
        let shell = match &value {
            Value::Pair(_) => heap.cons(Word::NULL, Word::NULL),
            Value::Vector(_) => heap.object_with(Header::new(Kind::Vector, count)),
            Value::Cell(_) => heap.object_with(Header::new(Kind::Cell, count)),
            Value::Values(_) => heap.object_with(Header::new(Kind::Several, count)),
            Value::Table(table) => heap.new_table(table.is_structural()),
            Value::Closure(closure) => {
                self.functions.push(closure.0);
                heap.object_with(Header::closure(closure.0.index(), heap.signatures[closure.0.index()], count))
            }
            Value::Condition(condition) => {
                let shell = heap.object_with(Header::new(Kind::Condition, 1 + count));
                shell.slot(0).set(condition.source.map_or(Word::FALSE, |source| (source as usize).into()));
                shell
            }
            Value::Continuation(_) => {
                self.is_incomplete = true;
                Word::FALSE
            }
            Value::String(text) if self.copies_all => heap.text(text.borrow().len(), once(&text.borrow()[..])),
            Value::Bytevector(bytes) if self.copies_all => heap.word_of_atom(Value::bytevector(bytes.borrow().clone())),
            _ => heap.word_of_atom(value.clone()),
        };
        if is_shared {
            self.known.insert(identity, shell);
        }
        if count > 0 {
            self.pending.push((shell, value));
        }
        shell
    }
}
