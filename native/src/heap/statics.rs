//! The constants of a program, on their way from the compiler's heap through an image to the context of a run.

use anchormix_language::hashtable::Table;
use anchormix_language::number;
use anchormix_language::object::Object;
use anchormix_language::value::Value;

use super::address::Address;
use super::word::{Header, Tag, Word};
use super::{Heap, give};
use crate::Refusal;
use crate::context::{Field, WORD};
use crate::image::{Content, Statics};

/// Calls `visit` on each slot with a value from `next` to `end`, and gives the objects that own something.
fn walk(mut next: Address, end: Address, mut visit: impl FnMut(Address)) -> Vec<Word> {
    let mut owners = Vec::new();
    while next < end {
        let header = Header(next.get().0);
        if next.get().is(Tag::Header) && header.has_raw_fields() {
            owners.extend(Some(Word::reference(next, Tag::Boxed)).filter(|it| it.as_flonum().is_none()));
            next = next.after(header.size());
        } else {
            visit(next);
        }
        next = next.after(1);
    }
    owners
}

impl Heap {
    /// `word` as an image has it, on a heap that has never been collected.
    pub fn relative(&self, word: Word) -> Word {
        if word.is_reference() { Word(word.0 - self.young.start.0) } else { word }
    }

    /// The word that `relative` stands for, once the statics have been loaded.
    pub fn absolute(&self, relative: usize) -> Word {
        if Word(relative).is_reference() {
            Word(self.context.0 + self.areas.statics + relative)
        } else {
            Word(relative)
        }
    }

    /// All that has been allocated.
    pub fn statics(&self) -> Result<Statics, Refusal> {
        let (start, end) = (self.young.start, Address(self.get(Field::Free)));
        let mut words: Vec<_> = start.words((end - start) / WORD).iter().map(|word| word.0).collect();
        let owners = walk(start, end, |slot| words[(slot - start) / WORD] = self.relative(slot.get()).0);
        let content = |owner: &Word| {
            // What it has are addresses, which would make two images of one program differ.
            words[(owner.slot(0) - start) / WORD..][..owner.header().size()].fill(0);
            Ok(match (owner.as_value(), owner.as_index()) {
                (Some(Value::String(text)), _) => Content::Text(text.borrow().iter().collect()),
                (Some(Value::Bytevector(bytes)), _) => Content::Bytes(bytes.borrow().clone()),
                (Some(number), _) if number.is_number() => Content::Number(number::format(number, 16)),
                (_, Some(table)) => Content::Index {
                    is_structural: table.is_structural(),
                    keys: (0..).map_while(|nth| table.part(2 * nth)).map(|key| self.relative(key).0).collect(),
                },
                _ => return Err(Refusal("a constant holds a port".into())),
            })
        };
        let contents = owners.iter().map(content).collect::<Result<_, _>>()?;
        Ok(Statics { words, contents, symbols: self.symbols.all() })
    }

    /// Puts `statics` in the context of a new heap.
    pub fn load(&mut self, statics: &Statics) {
        statics.symbols.iter().for_each(|symbol| _ = self.symbols.word(*symbol));
        let start = self.context + self.areas.statics;
        (0..).zip(&statics.words).for_each(|(index, word)| start.after(index).set(Word(*word)));
        let owners = walk(start, self.context + self.areas.end, |slot| slot.set(self.absolute(slot.get().0)));
        for (owner, content) in owners.iter().zip(&statics.contents) {
            match content {
                Content::Text(text) => give(*owner, Value::string(text.chars())),
                Content::Bytes(bytes) => give(*owner, Value::bytevector(bytes.clone())),
                Content::Number(digits) => give(*owner, number::parse(digits, 16).unwrap_or_default()),
                Content::Index { is_structural, .. } => owner.slot(0).own(Box::new(Table::<Word>::new(*is_structural))),
            }
        }
        for (owner, content) in owners.iter().zip(&statics.contents) {
            if let (Content::Index { keys, .. }, Some(index)) = (content, owner.as_index()) {
                keys.iter().for_each(|key| _ = index.set(&self.absolute(*key), &Word::FALSE));
            }
        }
        self.old_owners.objects = owners;
    }
}
