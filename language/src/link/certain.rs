//! What is sure to be reached: the expressions that no test stands before, in the top level, in the entry, and in the
//! functions that those call by name. A fault there refuses the program. Elsewhere it gets a warning, as in the hosts.

use rustc_hash::{FxHashMap, FxHashSet};

use super::reach::{Reach, Target};
use crate::expand::Expander;
use crate::expand::tree::{ItemId, MentionId, Tree, TreeId};

#[derive(Default)]
pub struct Certain {
    pub trees: FxHashSet<TreeId>,
    pub mentions: FxHashSet<MentionId>,
}

impl Certain {
    pub fn of(expander: &Expander, reach: &Reach, entry: Option<ItemId>) -> Certain {
        let tree_of = |item: ItemId| expander.items[item.index()].tree;
        let top_level = reach.items_from(0).filter(|item| expander.is_users(*item)).filter_map(tree_of);
        // Each expression comes with whether its value is called.
        let mut pending: Vec<_> = top_level.map(|tree| (tree, false)).collect();
        pending.extend(entry.and_then(tree_of).map(|tree| (tree, true)));
        let (mut certain, mut called, mut values) = (Certain::default(), FxHashSet::default(), FxHashMap::default());
        while let Some((id, is_called)) = pending.pop() {
            if !(certain.trees.insert(id) | (is_called && called.insert(id))) {
                continue;
            }
            let plain = |part: &TreeId| (*part, false);
            match &expander.trees[id.index()].0 {
                Tree::Global(mention) => {
                    certain.mentions.insert(*mention);
                    if let (Some(Target::Item(item)), true) = (reach.targets.get(mention), is_called) {
                        pending.extend(tree_of(*item).map(|tree| (tree, true)));
                    }
                }
                Tree::Variable(variable) if is_called => pending.extend(values.get(variable).map(|it| (*it, true))),
                Tree::Lambda(lambda) if is_called => pending.push((lambda.body, false)),
                Tree::AssignGlobal(mention, value) => {
                    certain.mentions.insert(*mention);
                    pending.push(plain(value));
                }
                Tree::Assign(_, first) | Tree::If([first, ..]) | Tree::Either([first, _]) => pending.push(plain(first)),
                Tree::Block { bindings, result, .. } => {
                    for binding in bindings {
                        let variable = binding.formals.as_ref().and_then(|formals| formals.only());
                        let fixed = variable.filter(|it| !expander.locals[it.index()].is_assigned);
                        values.extend(fixed.map(|variable| (variable, binding.value)));
                        pending.push(plain(&binding.value));
                    }
                    pending.push((*result, is_called));
                }
                Tree::Primitive(_, operands) => pending.extend(operands.iter().map(plain)),
                Tree::Call(callee, operands) => pending.extend(operands.iter().map(plain).chain([(*callee, true)])),
                _ => {}
            }
        }
        certain
    }
}
