//! Collects the statements of one residual routine.
//!
//! A dynamic test ends a block and opens two inside it. What is learned in a block, such as a type or the contents of the
//! static store, holds in those inside it and nowhere else.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Type;
use anchormix_language::program::{Function, FunctionId, Variable, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::ancestry::Ancestry;
use super::state::{Scope, Store};
use super::values::{Symbolic, Version};
use crate::residual::{Atom, Block, BlockId, End, Operation, Receive, Role, Routine, Statement, Targets};

/// What is known about an unknown value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fact {
    /// Its type, or `Any`.
    pub kind: Type,
    /// Whether it is surely no pair, vector or procedure.
    pub is_atom: bool,
    /// Whether it has been found to be none of the objects whose skeletons are known.
    pub is_opened: bool,
}

impl Fact {
    pub fn of(kind: Type) -> Fact {
        Fact {
            kind,
            is_atom: !matches!(kind, Type::Any | Type::Pair | Type::Vector | Type::Procedure),
            is_opened: false,
        }
    }
}

/// A state of a builder to go back to. Only statements may have been added since.
#[derive(Clone)]
pub struct Checkpoint {
    store: Store,
    statements: usize,
    emitted: usize,
    substance: usize,
    refined: usize,
}

pub struct Builder {
    pub routine: Routine,
    pub version: Version,
    /// Where the next statement goes.
    pub block: BlockId,
    /// The source that it comes from. In a built-in, that is the last place of the user's.
    pub span: Span,
    /// The statements, tests and operands emitted.
    pub emitted: usize,
    /// Those of them that are sure to stay: the tests, and the work that may fail.
    pub substance: usize,
    /// The calls of residual functions emitted.
    pub calls: usize,
    /// The dispatches over skeletons emitted.
    pub dispatches: usize,
    pub scope: Scope,
    /// The static store of each block.
    stores: Vec<Store>,
    roll_backs: usize,
    unfoldings: usize,
    tree: Ancestry,
    /// For each variable, the block that defines it and what is known of it.
    variables: Vec<(BlockId, Fact)>,
    /// What a variable has been found to be, in the blocks below each of some.
    refinements: FxHashMap<VariableId, SmallVec<[(BlockId, Symbolic); 2]>>,
    /// The variables of those, in order.
    refined: Vec<VariableId>,
    /// The arms of dispatches in which nothing has been done yet.
    bare_arms: FxHashSet<BlockId>,
    /// The variables that have been named after a key.
    bound: FxHashSet<VariableId>,
    /// The blocks after which other code goes on, in rising ranges.
    joined: Vec<std::ops::Range<BlockId>>,
}

/// Most of what a routine is handed may be pruned.
fn substance(operation: &Operation) -> usize {
    1 + operation.operands.len().min(if operation.operator.routine().is_some() { 3 } else { usize::MAX })
}

impl Builder {
    /// Starts a routine for the function `origin`.
    pub fn new((origin, function): (FunctionId, &Function), entry: usize, version: Version) -> Builder {
        let (name, own, blocks) = (function.name, function.arity - function.captured, vec![Block::default()]);
        let routine = Routine {
            origin,
            entry,
            role: Role::Function,
            name,
            span: function.span,
            arity: 0,
            own,
            rest: false,
            names: Vec::new(),
            blocks,
        };
        let (tree, variables, refinements, bare_arms, bound, joined) = Default::default();
        Builder {
            routine,
            version,
            block: 0,
            span: function.span,
            emitted: 0,
            substance: 0,
            calls: 0,
            dispatches: 0,
            scope: Scope::default(),
            stores: vec![Store::default()],
            roll_backs: 0,
            unfoldings: 0,
            tree,
            variables,
            refinements,
            refined: Vec::new(),
            bare_arms,
            bound,
            joined,
        }
    }

    pub fn store(&self) -> &Store {
        &self.stores[self.block]
    }

    pub fn store_mut(&mut self) -> &mut Store {
        &mut self.stores[self.block]
    }

    pub fn store_of(&self, block: BlockId) -> &Store {
        &self.stores[block]
    }

    /// Changes whenever statements may have been taken back.
    pub fn draft(&self) -> (Version, usize) {
        (self.version, self.roll_backs)
    }

    pub fn variable(&mut self, name: Option<Symbol>) -> VariableId {
        self.variable_in(self.block, name)
    }

    /// A new variable that `block` defines.
    pub fn variable_in(&mut self, block: BlockId, name: Option<Symbol>) -> VariableId {
        self.variables.push((block, Fact::of(Type::Any)));
        self.routine.variable(name)
    }

    pub fn parameter(&mut self, name: Option<Symbol>) -> Atom {
        self.routine.arity += 1;
        Atom::Variable(self.variable(name))
    }

    pub fn fact(&self, variable: VariableId) -> Fact {
        self.variables[variable.index()].1
    }

    pub fn set_fact(&mut self, variable: VariableId, fact: Fact) {
        self.variables[variable.index()].1 = fact;
    }

    /// Notes that `variable` is `value` from here on, in the current block and below it.
    pub fn refine(&mut self, variable: VariableId, value: Symbolic, is_an_arm: bool) {
        self.refined.push(variable);
        self.refinements.entry(variable).or_default().push((self.block, value));
        self.bare_arms.extend(is_an_arm.then_some(self.block));
    }

    /// `value`, or what it has been found to be here.
    pub fn resolve(&self, mut value: Symbolic) -> Symbolic {
        while let Symbolic::Dynamic(Atom::Variable(variable)) = &value
            && let Some((_, refined)) =
                self.refinements.get(variable).and_then(|all| all.iter().rfind(|(block, _)| self.sees(*block)))
        {
            value = refined.clone();
        }
        value
    }

    /// The variables that were last found to be atoms of some type, on the way from `start` to `block`.
    pub fn types_found(&self, start: BlockId, block: BlockId) -> impl Iterator<Item = (VariableId, Type)> {
        // To look at all would make a long `and` quadratic.
        const MOST_LOOKED_AT: usize = 8;
        self.refined.iter().rev().take(MOST_LOOKED_AT).filter_map(move |variable| {
            let is_on_the_way = |it: &&(BlockId, Symbolic)| it.0 > start && self.tree.leads_to(it.0, block);
            let Symbolic::Dynamic(Atom::Variable(now)) = self.refinements[variable].iter().rfind(is_on_the_way)?.1
            else {
                return None;
            };
            let fact = self.fact(now);
            (fact.is_atom && fact.kind != Type::Any).then_some((*variable, fact.kind))
        })
    }

    /// Those of the current block.
    pub fn statements(&self) -> &[Statement] {
        &self.routine.blocks[self.block].statements
    }

    pub fn is_bare_arm(&self, block: BlockId) -> bool {
        self.bare_arms.contains(&block)
    }

    /// Names a variable after the first variable of the source that holds it.
    pub fn suggest_name(&mut self, value: &Symbolic, name: Symbol) {
        if let Symbolic::Dynamic(Atom::Variable(variable)) = value {
            self.routine.names[variable.index()].get_or_insert(name);
        }
    }

    /// Names a variable after the first `key` that it is bound to. That is the object program's name for it. A
    /// parameter is renamed only if it is called as one of the source's `parameters` is.
    pub fn name_binding(&mut self, value: &Symbolic, key: Symbol, parameters: &[Variable]) {
        let Symbolic::Dynamic(Atom::Variable(variable)) = value else { return };
        let name = &mut self.routine.names[variable.index()];
        let is_free = variable.index() >= self.routine.arity
            || (self.routine.entry > 0 && parameters.iter().any(|it| Some(it.name) == *name));
        if is_free && self.bound.insert(*variable) {
            *name = Some(key);
        }
    }

    /// Where a list of values runs parallel to a static list of symbols, names the parameters in it after them.
    pub fn name_parallel_lists(&mut self, arguments: &[Symbolic]) {
        // Names that belong to the parameters show within the first calls, if at all.
        const MOST_UNFOLDINGS: usize = 3;
        self.unfoldings += 1;
        if self.unfoldings > MOST_UNFOLDINGS || self.routine.entry == 0 {
            return;
        }
        for (values, _) in arguments.iter().filter(|it| matches!(it, Symbolic::Object(_))).map(Symbolic::spine) {
            let symbols = |list: &Value| {
                let names = list
                    .pairs()
                    .take(values.len() + 1)
                    .map(|pair| if let Value::Symbol(name) = pair.car() { Some(name) } else { None });
                names.collect::<Option<Vec<_>>>().filter(|names| names.len() == values.len())
            };
            let names = arguments.iter().filter_map(Symbolic::known).filter_map(symbols).next_back();
            for (value, name) in values.iter().zip(names.into_iter().flatten()) {
                if let Symbolic::Dynamic(Atom::Variable(variable)) = value {
                    self.routine.names[variable.index()] = Some(name);
                }
            }
        }
    }

    pub fn add(&mut self, mut statement: Statement) {
        statement.operation.span = self.span;
        self.emitted += 1 + statement.operation.operands.len() + statement.targets.len().saturating_sub(1);
        self.substance += if statement.is_safe { 0 } else { substance(&statement.operation) };
        if !statement.is_safe && !self.bare_arms.is_empty() {
            self.bare_arms.remove(&self.block);
        }
        self.routine.blocks[self.block].statements.push(statement);
    }

    pub fn receive(&mut self, targets: Targets, receive: Receive, operation: Operation) {
        self.add(Statement { targets, receive, operation, is_safe: false });
    }

    pub fn compute(&mut self, operation: Operation) -> VariableId {
        let target = self.variable(None);
        self.receive([target].into_iter().collect(), Receive::Results, operation);
        target
    }

    /// As [`Builder::compute`], for what cannot fail.
    pub fn compute_safely(&mut self, operation: Operation) -> VariableId {
        let target = self.variable(None);
        self.add(Statement::safe(target, operation));
        target
    }

    /// Says that the last statement cannot fail.
    pub fn mark_last_as_safe(&mut self) {
        self.routine.blocks[self.block].statements.last_mut().into_iter().for_each(|last| last.is_safe = true);
    }

    pub fn end(&mut self, mut end: End) {
        if let End::Tail(operation) | End::Fail(operation) = &mut end {
            operation.span = operation.span.or(self.span);
        }
        let (emitted, substance) = match &end {
            End::Return(atoms) => (atoms.len(), 1),
            End::Tail(operation) | End::Fail(operation) => (1 + operation.operands.len(), substance(operation)),
            End::If(..) | End::Impossible => (2, 2),
        };
        (self.emitted, self.substance) = (self.emitted + emitted, self.substance + substance);
        self.routine.blocks[self.block].end = end;
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            store: self.store().clone(),
            statements: self.routine.blocks[self.block].statements.len(),
            emitted: self.emitted,
            substance: self.substance,
            refined: self.refined.len(),
        }
    }

    pub fn has_substance_since(&self, checkpoint: &Checkpoint) -> bool {
        self.substance > checkpoint.substance
    }

    pub fn roll_back(&mut self, checkpoint: &Checkpoint) {
        (self.stores[self.block], self.roll_backs) = (checkpoint.store.clone(), self.roll_backs + 1);
        self.routine.blocks[self.block].end = End::Impossible;
        self.routine.blocks[self.block].statements.truncate(checkpoint.statements);
        (self.emitted, self.substance) = (checkpoint.emitted, checkpoint.substance);
        for variable in self.refined.drain(checkpoint.refined..) {
            self.refinements.get_mut(&variable).map(SmallVec::pop);
        }
    }

    /// The number that the next new block gets.
    pub fn next_block(&self) -> BlockId {
        self.routine.blocks.len()
    }

    /// A new block inside the current one.
    pub fn inner_block(&mut self) -> BlockId {
        self.routine.blocks.push(Block::default());
        self.stores.push(self.store().clone());
        self.tree.add(self.block)
    }

    /// Ends the current block with a test, and gives its arms.
    pub fn branch(&mut self, test: Atom) -> [BlockId; 2] {
        let arms = [self.inner_block(), self.inner_block()];
        self.end(End::If(test, arms));
        arms
    }

    /// Goes on in `block`, after all the blocks from `first` on.
    pub fn go_on(&mut self, block: BlockId, first: BlockId) {
        self.block = block;
        self.joined.truncate(self.joined.partition_point(|range| range.start < first));
        self.joined.push(first..self.next_block());
    }

    /// Goes on in `block`, after its end, which becomes an operation. The blocks from `first` on are inside that.
    pub fn reopen(&mut self, block: BlockId, first: BlockId) -> Operation {
        self.go_on(block, first);
        let nested = self.inner_block();
        self.routine.blocks[nested].end = std::mem::take(&mut self.routine.blocks[block].end);
        Operation::nested(nested)
    }

    /// Whether what `block` defines is in scope.
    pub fn sees(&self, block: BlockId) -> bool {
        self.tree.leads_to(block, self.block)
    }

    /// Whether a run may get here after it has been through `block`, which is not in scope.
    pub fn may_follow(&self, block: BlockId) -> bool {
        self.joined
            .get(self.joined.partition_point(|range| range.end <= block))
            .is_some_and(|range| range.contains(&block))
    }

    /// Whether `atom`, which is in scope somewhere inside `block`, is so at its end too.
    pub fn is_outside(&self, atom: Atom, block: BlockId) -> bool {
        !matches!(atom, Atom::Variable(variable) if self.variables[variable.index()].0 > block)
    }
}
