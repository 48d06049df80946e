//! The constants of a program become objects on a heap of the compiler's, which then goes into the image.

use anchormix_language::object::Object;
use anchormix_language::primitive::Meter;
use anchormix_language::program::{FunctionId, Program};
use anchormix_language::value::{Items, Value};
use rustc_hash::FxHashSet;

use super::control::Control;
use super::types::Type;
use super::{Operand, Source};
use crate::context::{Areas, Field};
use crate::heap::Heap;
use crate::heap::convert::{Import, is_structure};
use crate::heap::word::Word;
use crate::image::{Last, Signature, Statics};
use crate::{Refusal, Settings};

/// So many parts of a constant are searched for a flonum.
const MOST_SEARCHED: usize = 64;

pub struct Constants {
    heap: Heap,
    import: Import,
    searched: FxHashSet<Option<usize>>,
    pub has_flonums_in_data: bool,
}

impl Constants {
    pub fn new(program: &Program, control: Option<&Control>) -> Result<Constants, Refusal> {
        let signatures = program.iter().map(|(id, function)| Signature {
            parameters: (function.arity - function.captured) as u32,
            last: match function.rest {
                _ if control.is_some_and(|control| control.continuation == id) => Last::Several,
                true => Last::List,
                false => Last::Plain,
            },
        });
        let areas = Areas { end: Field::Arguments.offset(), ..Areas::default() };
        let settings = Settings { most_memory: 1 << 32, is_stressed: false };
        let heap = Heap::new(areas, signatures.collect(), Meter::unlimited(), settings);
        let heap = heap.ok_or_else(|| Refusal("there is no room for a heap".into()))?;
        Ok(Constants { heap, import: Import::default(), searched: FxHashSet::default(), has_flonums_in_data: false })
    }

    /// The word for a value that the program holds. It is the same each time.
    pub fn word(&mut self, value: &Value) -> Word {
        if is_structure(value) && self.searched.insert(value.identity()) {
            let mut parts = value.unfold().take(MOST_SEARCHED);
            self.has_flonums_in_data |= parts.any(|part| matches!(part, Value::Flonum(_)));
        }
        let word = self.import.word(&mut self.heap, value);
        self.heap.relative(word)
    }

    pub fn operand(&mut self, value: &Value) -> Operand {
        let word = self.word(value);
        let source = if let Value::Flonum(x) = value { Source::Flonum(*x, word) } else { Source::Constant(word) };
        Operand { source, kind: Type::of(value) }
    }

    /// The one closure of a function that captures nothing.
    pub fn closure(&mut self, function: FunctionId) -> Word {
        self.word(&Value::Closure((function, Items(Vec::new())).into()))
    }

    /// The function of each closure so far.
    pub fn functions(&self) -> &[FunctionId] {
        &self.import.functions
    }

    pub fn finish(self) -> Result<(Vec<Signature>, Statics), Refusal> {
        if self.import.is_incomplete {
            return Err(Refusal("a constant holds a continuation".into()));
        }
        Ok((self.heap.signatures.clone(), self.heap.statics()?))
    }
}
