//! Interned names, compared by address.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{LazyLock, Mutex, PoisonError};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// A Scheme symbol or an identifier. Its text lives as long as the process, unless it is [`Symbol::uninterned`].
#[derive(Clone, Copy)]
pub struct Symbol(&'static Entry);

/// What a symbol points to.
pub struct Entry {
    text: Box<str>,
    /// Only a record's tag has one. See [`crate::record`].
    description: Vec<&'static str>,
}

static TABLE: LazyLock<Mutex<FxHashMap<&'static str, Symbol>>> = LazyLock::new(Mutex::default);
static TAGS: LazyLock<Mutex<FxHashMap<Vec<String>, Symbol>>> = LazyLock::new(Mutex::default);

fn leaked(text: &str) -> &'static str {
    Box::leak(text.into())
}

impl Entry {
    /// An entry that is in no table.
    pub fn new(text: &str) -> Box<Entry> {
        Box::new(Entry { text: text.into(), description: Vec::new() })
    }
}

impl Symbol {
    /// A symbol that is equal to no other. The heap of a compiled program makes these, so that it can free them.
    pub fn uninterned(entry: &'static Entry) -> Symbol {
        Symbol(entry)
    }

    /// The one symbol that is spelled `text`.
    pub fn new(text: &str) -> Symbol {
        let mut table = TABLE.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&symbol) = table.get(text) {
            return symbol;
        }
        let symbol = Symbol(Box::leak(Entry::new(text)));
        table.insert(symbol.as_str(), symbol);
        symbol
    }

    /// The one symbol that has these [`Symbol::words`].
    pub fn from_words(words: &[impl AsRef<str>]) -> Symbol {
        let mut words = words.iter().map(AsRef::as_ref);
        let name = words.next().unwrap_or_default();
        if words.len() == 0 {
            return Symbol::new(name);
        }
        let key = [name].into_iter().chain(words.clone()).map(String::from).collect();
        let new = || Symbol(Box::leak(Box::new(Entry { text: name.into(), description: words.map(leaked).collect() })));
        *TAGS.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert_with(new)
    }

    /// Its spelling, and then its description if it is a tag.
    pub fn words(self) -> impl Iterator<Item = &'static str> {
        [self.as_str()].into_iter().chain(self.description().iter().copied())
    }

    /// Its spelling.
    pub fn as_str(self) -> &'static str {
        &self.0.text
    }

    /// Whether it stands for a keyword, such as `#:key`.
    pub fn is_keyword(self) -> bool {
        self.0.text.starts_with("#:")
    }

    pub(crate) fn description(self) -> &'static [&'static str] {
        &self.0.description
    }
}

impl From<&str> for Symbol {
    fn from(text: &str) -> Symbol {
        Symbol::new(text)
    }
}

impl Serialize for Symbol {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        Vec::from_iter(self.words()).serialize(out)
    }
}

impl<'de> Deserialize<'de> for Symbol {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Symbol, D::Error> {
        Vec::<String>::deserialize(input).map(|words| Symbol::from_words(&words))
    }
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Symbol) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Symbol {}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}

impl Ord for Symbol {
    fn cmp(&self, other: &Symbol) -> Ordering {
        self.words().cmp(other.words())
    }
}

impl PartialOrd for Symbol {
    fn partial_cmp(&self, other: &Symbol) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.as_str())
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.as_str())
    }
}
