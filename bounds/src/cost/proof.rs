//! A proof as plain data. It holds all that the searches found, so that the checker has nothing to look for.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::arithmetic::Linear;
use crate::interpretation::{Interpretation, Symbol};
use crate::polynomial::Rational;
use crate::rewriting::Term;
use crate::rewriting::sorts::Sorted;

/// A certificate for a bound.
#[derive(Clone)]
pub struct Proof {
    /// The system with a copy of each constructor for each sort. All below is about this one.
    pub sorted: Sorted,
    /// The dependency tuples that a derivation can use. Steps name them by their places here, until one splits.
    pub tuples: Arc<[Tuple]>,
    /// The steps.
    pub steps: Vec<Step>,
}

/// A dependency tuple (Noschinski, Emmes and Giesl): a left side, and the calls that its right side makes.
///
/// An innermost derivation is a tree of tuples, with one node for each step. A tuple is *paid* once its number of nodes
/// is known to be polynomial.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Tuple {
    /// The rule whose steps it stands for.
    pub rule: usize,
    /// What it matches. The variables are numbered as they are met.
    pub left: Term,
    /// The calls that follow.
    pub calls: Vec<Term>,
    /// Whether it stands for first steps of derivations.
    pub may_start: bool,
    /// Whether it stands for later steps.
    pub may_follow: bool,
}

/// One step of a proof.
#[derive(Clone)]
pub enum Step {
    /// Annotated signatures pay for some rules.
    Amortized(Potentials),
    /// A polynomial interpretation pays for some tuples.
    Polynomial(Orientation),
    /// A linear ranking function pays for some tuples.
    Rank(Ranking),
    /// Size relations are shown, for ranking functions to use.
    Relate(Arc<[Relation]>),
    /// A tuple is replaced by its cases. With it come all tuples that can be used afterward.
    Split(Split, Arc<[Tuple]>),
}

/// Annotated signatures, after Moser and Schneckenreither.
#[derive(Clone)]
pub struct Potentials {
    /// What annotations mean.
    pub basis: Basis<Rational>,
    /// What each step of each rule is charged. It is paid for if that is not zero.
    pub charges: Vec<Rational>,
    /// The signatures. A derivation that starts at a function uses the first of its own that is charged.
    pub judgments: Vec<Judgment<Rational>>,
}

/// What annotations mean.
#[derive(Clone)]
pub struct Basis<N> {
    /// For each sort, for each entry of its annotations, the degree of the potential that it gives.
    pub degrees: Vec<Vec<usize>>,
    /// For each constructor, a signature for each entry. A defined symbol has none.
    pub constructors: Vec<Vec<Base<N>>>,
}

/// The signature of a constructor whose result is annotated with one unit vector.
#[derive(Clone)]
pub struct Base<N> {
    /// The potential of the constructor itself.
    pub cost: N,
    /// The annotations of its arguments, as argument, entry and value.
    pub arguments: Vec<(usize, usize, N)>,
}

/// An annotated signature.
#[derive(Clone)]
pub struct Signature<N> {
    /// The annotations of the arguments.
    pub arguments: Vec<Vec<N>>,
    /// That of the result.
    pub result: Vec<N>,
    /// What a call costs besides.
    pub cost: N,
}

/// The claim that all rules of a function keep within a signature.
#[derive(Clone)]
pub struct Judgment<N> {
    /// The function.
    pub function: Symbol,
    /// The signature.
    pub signature: Signature<N>,
    /// Whether it pays the charges. One that does not is cost-free: it only moves potential.
    pub is_charged: bool,
    /// For each of its rules, for each call from the outside in, the judgments whose signatures add up to that call's.
    pub calls: Vec<Vec<Vec<usize>>>,
}

/// A polynomial interpretation.
#[derive(Clone)]
pub struct Orientation {
    /// The tuples that it is about. It says nothing of those that cannot lead to them.
    pub target: Vec<usize>,
    /// The meanings of the system's symbols, and after those of each defined symbol as a call.
    pub interpretation: Interpretation,
}

/// Some unpaid tuples.
#[derive(Clone)]
pub struct Loop {
    /// Its tuples.
    pub members: BTreeSet<usize>,
    /// Those that are no heads. Transitions pass through them.
    pub passed: BTreeSet<usize>,
}

/// A ranking function for some heads of a loop.
#[derive(Clone)]
pub struct Ranking {
    /// The loop.
    pub target: Loop,
    /// The heads that it pays for.
    pub falling: BTreeSet<usize>,
    /// For each tuple that leads to the loop, its rank in the sizes of its variables.
    pub ranks: BTreeMap<usize, Linear>,
    /// The paid tuples after which the rank may rise, and by how much.
    pub rises: BTreeMap<usize, i128>,
}

/// What one kind of result says about sizes. The size of a value is the number of its constructors with arguments.
#[derive(Clone)]
pub struct Relation {
    /// The function.
    pub function: Symbol,
    /// The kind of result.
    pub outcome: Outcome,
    /// Constraints on the sizes of the arguments and, after those, of the result.
    pub constraints: Vec<Linear>,
}

/// A kind of result. Any call may also be stuck, which has size zero and says nothing.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// This constant.
    Constant(Symbol),
    /// A constructor with arguments.
    Built,
}

/// A way to split a tuple. It never changes how many steps there are: each that the tuple stood for has a case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Split {
    /// One case for each rule that can rewrite an innermost call in the arguments of another call.
    Narrow {
        /// The tuple.
        tuple: usize,
        /// The outer call.
        call: usize,
        /// The place of the inner one among its subterms.
        position: usize,
    },
    /// One case for each call that can lead to this tuple.
    Instantiate(usize),
}
