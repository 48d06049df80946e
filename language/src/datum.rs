//! Which values can be written in a program's text.

use rustc_hash::FxHashMap;

use crate::value::Value;

impl Value {
    /// Whether it is of a kind that a constant may have, whatever its parts are.
    pub fn is_datum(&self) -> bool {
        use Value::*;
        self.is_number()
            || matches!(
                self,
                Null | Unspecified
                    | Boolean(_)
                    | Character(_)
                    | Symbol(_)
                    | String(_)
                    | Bytevector(_)
                    | Pair(_)
                    | Vector(_)
            )
    }

    /// Whether some part of it is a part of itself.
    pub fn is_circular(&self) -> bool {
        // For each part that has been entered, whether it has been left.
        let mut is_left = FxHashMap::default();
        let mut pending = vec![(self.clone(), false)];
        while let Some((part, is_leaving)) = pending.pop() {
            match is_left.get(&part.address()) {
                _ if part.parts().len() == 0 => {}
                _ if is_leaving => _ = is_left.insert(part.address(), true),
                Some(false) => return true,
                Some(true) => {}
                None => {
                    is_left.insert(part.address(), false);
                    pending.push((part.clone(), true));
                    pending.extend(part.parts().map(|inner| (inner, false)));
                }
            }
        }
        false
    }
}
