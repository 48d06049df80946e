//! Hash tables. The keys and values are in a vector, in the order that the portable evaluator has them in.
//!
//! A few keys that are the same only as the same word are just searched, which machine code does by itself. Any other
//! table also has an *index* outside the heap, which finds the place of a key.

use anchormix_language::hashtable::Table;
use anchormix_language::object::{Heap as _, Object, Tables};

use super::Heap;
use super::word::{Header, Kind, Word};

/// The fields of a table: its keys and values in turn, how many words of that are used, and its index or `#f`.
pub const ENTRIES: usize = 0;
pub const USED: usize = 1;
pub const INDEX: usize = 2;
pub const IS_STRUCTURAL: usize = 3;
pub const FIELDS: usize = 4;

/// The words of a new table's vector. Those that are not used are [`Word::UNSET`].
pub const FIRST_ROOM: usize = 8;
/// The most words that are searched.
const MOST_SEARCHED: usize = 32;

fn used(table: Word) -> usize {
    table.field(USED).as_fixnum().expect("it is a count") as usize
}

pub fn entries<'a>(table: Word) -> &'a [Word] {
    &table.field(ENTRIES).fields()[..used(table)]
}

impl Word {
    pub(super) fn as_index<'a>(self) -> Option<&'a Table<Word>> {
        self.is_boxed(Kind::Index).then(|| &**self.slot(0).owned::<Box<Table<Word>>>())
    }
}

impl Heap {
    /// Where `key` is among the entries of `table`.
    pub fn find(&self, table: Word, key: Word) -> Option<usize> {
        let nth = match table.field(INDEX).as_index() {
            Some(index) => index.position(&key),
            None => entries(table).iter().step_by(2).position(|it| *it == key),
        };
        nth.map(|it| 2 * it)
    }

    /// The same, and a new key is added. Its value must be set before the next poll.
    pub fn find_or_add(&mut self, table: Word, key: Word) -> usize {
        let end = used(table);
        if table.field(INDEX) == Word::FALSE && (end == MOST_SEARCHED || !key.is_plain()) {
            self.add_index(table);
        }
        let owner = table.field(INDEX);
        let at = owner.as_index().map_or_else(|| self.find(table, key), |it| Some(2 * it.set(&key, &Word::FALSE)));
        if let Some(at) = at.filter(|at| *at < end) {
            return at;
        }
        self.note_key(owner, end / 2);
        if end == table.field(ENTRIES).header().size() {
            let larger = self.vector(2 * end, entries(table).iter().copied().chain(std::iter::repeat(Word::UNSET)));
            self.store(table.slot(ENTRIES), larger);
        }
        self.store(table.field(ENTRIES).slot(end), key);
        table.slot(USED).set((end + 2).into());
        end
    }

    fn add_index(&mut self, table: Word) {
        let index = Table::new(table.field(IS_STRUCTURAL) == Word::TRUE);
        entries(table).iter().step_by(2).for_each(|key| _ = index.set(key, &Word::FALSE));
        let owner = self.owner_of_index(index);
        self.store(table.slot(INDEX), owner);
    }

    fn owner_of_index(&mut self, index: Table<Word>) -> Word {
        let owner = self.object_with(Header::new(Kind::Index, 1));
        owner.slot(0).own(Box::new(index));
        self.note_owner(owner)
    }

    /// Notes that the `nth` key has changed, if `owner` is an index.
    fn note_key(&mut self, owner: Word, nth: usize) {
        if let Some(key) = owner.as_index().and_then(|index| index.part(2 * nth)) {
            self.note_weight(size_of::<(Word, usize)>());
            self.changed_entries.extend((!self.is_young(owner) && self.is_young(key)).then_some((owner, nth)));
        }
    }

    fn table_of(&mut self, fields: [Word; FIELDS]) -> Word {
        let table = self.object_with(Header::new(Kind::Table, FIELDS));
        table.slot(0).fill(&fields);
        table
    }
}

impl Tables<Word> for Heap {
    fn new_table(&mut self, is_structural: bool) -> Word {
        let entries = self.vector(FIRST_ROOM, std::iter::repeat(Word::UNSET));
        self.table_of([entries, 0.into(), Word::FALSE, is_structural.into()])
    }

    fn copy_table(&mut self, table: &Word) -> Word {
        let room = table.field(ENTRIES).fields();
        let entries = self.vector(room.len(), room.iter().copied());
        let index = table.field(INDEX).as_index().map_or(Word::FALSE, |index| self.owner_of_index(index.clone()));
        self.table_of([entries, table.field(USED), index, table.field(IS_STRUCTURAL)])
    }

    fn table_size(&self, table: &Word) -> usize {
        used(*table) / 2
    }

    fn table_keys(&mut self, table: &Word) -> Word {
        self.vector(self.table_size(table), entries(*table).iter().step_by(2).copied())
    }

    fn table_get(&self, table: &Word, key: &Word) -> Option<Word> {
        Some(entries(*table)[self.find(*table, *key)? + 1])
    }

    fn table_set(&mut self, table: &Word, key: &Word, value: &Word) {
        let at = self.find_or_add(*table, *key);
        self.store(table.field(ENTRIES).slot(at + 1), *value);
    }

    fn table_delete(&mut self, table: &Word, key: &Word) {
        let (owner, entries) = (table.field(INDEX), table.field(ENTRIES));
        let found = owner.as_index().map_or_else(|| self.find(*table, *key), |it| Some(2 * it.delete(key)?));
        let Some(at) = found else { return };
        let last = used(*table) - 2;
        for part in 0..2 {
            self.store(entries.slot(at + part), entries.field(last + part));
            entries.slot(last + part).set(Word::UNSET);
        }
        table.slot(USED).set(last.into());
        self.note_key(owner, at / 2);
    }

    fn table_clear(&mut self, table: &Word) {
        let empty = self.new_table(false);
        [ENTRIES, USED, INDEX].into_iter().for_each(|field| self.store(table.slot(field), empty.field(field)));
    }
}
