//! The symbols of a run. The word of a symbol holds its number, so machine code compares symbols without a load.
//!
//! A spelling that the program makes while it runs belongs to this table alone, and is freed when no word has its
//! number. So a `Value` with such a symbol must not be kept past the next poll: [`Symbols::lasting`] gives one to keep.

use anchormix_language::symbol::{Entry, Symbol};
use rustc_hash::FxHashMap;

use super::address::Address;
use super::word::{RECORD_TAG_SHIFT, SYMBOL, Word};

/// There is no sweep before so many symbols have been made.
const LEAST_MADE: usize = 50_000;

#[derive(Default)]
pub struct Symbols {
    /// Each symbol at its number, with its entry if this table owns that.
    numbered: Vec<Option<(Symbol, Option<Address>)>>,
    unused_numbers: Vec<usize>,
    by_spelling: FxHashMap<&'static str, usize>,
    /// Two tags may be spelled alike.
    tags: FxHashMap<Symbol, usize>,
    made_since_sweep: usize,
}

fn number_in(word: Word) -> usize {
    (word.0 % (1 << RECORD_TAG_SHIFT)) >> 8
}

impl Symbols {
    #[inline]
    pub fn of_word(&self, word: Word) -> Symbol {
        self.numbered[number_in(word)].expect("a word keeps its symbol alive").0
    }

    /// The symbol that is spelled as `symbol` is, and outlives this table.
    pub fn lasting(symbol: Symbol) -> Symbol {
        if symbol.kind().is_some() { symbol } else { Symbol::new(symbol.as_str()) }
    }

    pub fn word(&mut self, symbol: Symbol) -> Word {
        let (known, kind) = match symbol.kind() {
            Some(_) => (self.tags.get(&symbol), 1 + symbol.comparison() as usize),
            None => (self.by_spelling.get(symbol.as_str()), 0),
        };
        let number = known.copied().unwrap_or_else(|| self.add(symbol, None));
        Word(kind << RECORD_TAG_SHIFT | number << 8 | SYMBOL)
    }

    /// The symbol that is spelled `text`, and whether it is new.
    pub fn spelled(&mut self, text: &str) -> (Symbol, bool) {
        if let Some((known, _)) = self.by_spelling.get(text).and_then(|number| self.numbered[*number]) {
            return (known, false);
        }
        let entry = Address::of(Box::into_raw(Entry::new(text)));
        let symbol = Symbol::uninterned(entry.owned());
        self.add(symbol, Some(entry));
        self.made_since_sweep += 1;
        (symbol, true)
    }

    fn add(&mut self, symbol: Symbol, entry: Option<Address>) -> usize {
        let number = self.unused_numbers.pop().unwrap_or(self.numbered.len());
        self.numbered.resize(self.numbered.len().max(number + 1), None);
        self.numbered[number] = Some((symbol, entry));
        match symbol.kind() {
            Some(_) => self.tags.insert(symbol, number),
            None => self.by_spelling.insert(symbol.as_str(), number),
        };
        number
    }

    /// All of them, in the order of their numbers, if none has been freed.
    pub fn all(&self) -> Vec<Symbol> {
        self.numbered.iter().flatten().map(|it| it.0).collect()
    }

    /// Whether enough have been made to pay for a sweep over so many `words`.
    pub fn is_sweep_due(&self, words: usize) -> bool {
        self.made_since_sweep > LEAST_MADE + self.by_spelling.len() / 2 + words / 16
    }

    /// Frees each that it owns, unless one of `words` may stand for it. Those need not all be values.
    pub fn sweep(&mut self, words: impl Iterator<Item = Word>) {
        let mut is_held = vec![false; self.numbered.len()];
        for word in words.filter(|word| word.0 & 0xff == SYMBOL) {
            is_held.get_mut(number_in(word)).into_iter().for_each(|it| *it = true);
        }
        for (number, place) in self.numbered.iter_mut().enumerate().filter(|it| !is_held[it.0]) {
            if let Some((symbol, Some(entry))) = *place {
                self.by_spelling.remove(symbol.as_str());
                self.unused_numbers.push(number);
                *place = None;
                entry.unbox::<Entry>();
            }
        }
        self.made_since_sweep = 0;
    }
}

impl Drop for Symbols {
    fn drop(&mut self) {
        self.sweep(std::iter::empty());
    }
}
