//! Emits the statements of one residual routine.

use anchormix_language::program::{FunctionId, Program, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::{Pair, Value};

use super::values::Symbolic;
use crate::residual::{Atom, Block, BlockId, End, Operation, Receive, Routine, Statement, Targets};

/// A block's place in the tree of tests. `jump` is a skew-binary pointer, which finds an ancestor in logarithmic time.
#[derive(Clone, Copy, Default)]
struct Ancestry {
    parent: BlockId,
    jump: BlockId,
    depth: usize,
}

pub struct Builder {
    pub routine: Routine,
    /// Where the next statement goes.
    pub block: BlockId,
    /// The statements, tests and operands emitted.
    pub emitted: usize,
    /// The calls of residual functions emitted.
    pub calls: usize,
    /// The functions unfolded.
    pub unfoldings: usize,
    ancestry: Vec<Ancestry>,
    /// The block that defines each variable.
    homes: Vec<BlockId>,
}

impl Builder {
    /// Starts a routine for the function `origin`.
    pub fn new(program: &Program, origin: FunctionId, entry: usize, rest: bool) -> Builder {
        let (name, own) = (program[origin].name, program[origin].arity - program[origin].captured);
        let routine =
            Routine { origin, entry, name, arity: 0, own, rest, names: Vec::new(), blocks: vec![Block::default()] };
        Builder {
            routine,
            block: 0,
            emitted: 0,
            calls: 0,
            unfoldings: 0,
            ancestry: vec![Ancestry::default()],
            homes: Vec::new(),
        }
    }

    pub fn variable(&mut self, name: Option<Symbol>) -> VariableId {
        self.homes.push(self.block);
        self.routine.variable(name)
    }

    pub fn parameter(&mut self, name: Option<Symbol>) -> Atom {
        self.routine.arity += 1;
        Atom::Variable(self.variable(name))
    }

    /// Names a variable after the first variable of the source that holds it.
    pub fn suggest_name(&mut self, atom: Atom, name: Symbol) {
        if let Atom::Variable(variable) = atom {
            self.routine.names[variable.index()].get_or_insert(name);
        }
    }

    /// Where a list of values runs parallel to a static list of symbols, names the parameters in it after them.
    pub fn name_parallel_lists(&mut self, arguments: &[Symbolic]) {
        // Names that belong to the parameters show within the first calls, if at all.
        const MOST_UNFOLDINGS: usize = 3;
        self.unfoldings += 1;
        let lists =
            arguments.iter().filter(|it| self.unfoldings <= MOST_UNFOLDINGS && matches!(it, Symbolic::Partial(_)));
        for (values, _) in lists.map(Symbolic::spine) {
            let symbols = |list: &Value| {
                let symbol =
                    |pair: std::rc::Rc<Pair>| if let Value::Symbol(name) = pair.car() { Some(name) } else { None };
                list.pairs()
                    .take(values.len() + 1)
                    .map(symbol)
                    .collect::<Option<Vec<_>>>()
                    .filter(|it| it.len() == values.len())
            };
            for (value, name) in values
                .iter()
                .zip(arguments.iter().filter_map(Symbolic::known).filter_map(symbols).next_back().into_iter().flatten())
            {
                match value {
                    Symbolic::Dynamic(Atom::Variable(it)) if self.routine.entry > 0 => {
                        self.routine.names[it.index()] = Some(name)
                    }
                    _ => {}
                }
            }
        }
    }

    pub fn receive(&mut self, targets: Targets, receive: Receive, operation: Operation) {
        self.emitted += 1 + operation.operands.len() + targets.len().saturating_sub(1);
        self.routine.blocks[self.block].statements.push(Statement { targets, receive, operation, is_safe: false });
    }

    pub fn compute(&mut self, operation: Operation) -> Atom {
        let target = self.variable(None);
        self.receive([target].into_iter().collect(), Receive::Loosely, operation);
        Atom::Variable(target)
    }

    pub fn end(&mut self, end: End) {
        self.emitted += match &end {
            End::Return(atoms) => atoms.len(),
            End::Tail(operation) | End::Fail(operation) => 1 + operation.operands.len(),
            End::If(..) => 2,
        };
        self.routine.blocks[self.block].end = end;
    }

    /// A new block inside the current one.
    pub fn inner_block(&mut self) -> BlockId {
        let parent = self.ancestry[self.block];
        let jump = self.ancestry[parent.jump];
        let is_even = parent.depth - jump.depth == jump.depth - self.ancestry[jump.jump].depth;
        self.ancestry.push(Ancestry {
            parent: self.block,
            jump: if is_even { jump.jump } else { self.block },
            depth: parent.depth + 1,
        });
        self.routine.blocks.push(Block::default());
        self.ancestry.len() - 1
    }

    /// Ends the current block with a test, and gives its arms.
    pub fn branch(&mut self, test: Atom) -> [BlockId; 2] {
        let arms = [self.inner_block(), self.inner_block()];
        self.end(End::If(test, arms));
        arms
    }

    /// Goes on in `block`, after its end, which becomes an operation.
    pub fn reopen(&mut self, block: BlockId) -> Operation {
        self.block = block;
        let nested = self.inner_block();
        self.routine.blocks[nested].end = std::mem::replace(&mut self.routine.blocks[block].end, Block::default().end);
        Operation::nested(nested)
    }

    /// Whether what `block` defines is in scope.
    pub fn sees(&self, block: BlockId) -> bool {
        let mut current = self.block;
        while current > block {
            let Ancestry { parent, jump, .. } = self.ancestry[current];
            current = if jump >= block { jump } else { parent };
        }
        current == block
    }

    /// Whether `atom`, which is in scope somewhere inside `block`, is so at its end too.
    pub fn is_outside(&self, atom: Atom, block: BlockId) -> bool {
        !matches!(atom, Atom::Variable(variable) if self.homes[variable.index()] > block)
    }
}
