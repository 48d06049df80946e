//! The cost of a program: that of whichever of its translations gets a bound.

use anchormix_language::diagnostic::Diagnostic;

use super::checker;
use super::proof::Proof;
use super::strategy::Prover;
use crate::clauses::View;
use crate::rewriting::sorts::Sorted;
use crate::rewriting::{self, Counted, System, transform};
use crate::search::{Effort, Scope};

/// A translation in which n counts more waits so many rounds, in which a bound in fewer things may be found.
const ROUNDS_OF_WAITING: u32 = 1;

/// What a program was written in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    /// A bound for all its functions is preferred.
    Scheme,
    /// Only the cost of the entry is wanted, on arguments of the right types.
    Ocaml,
    /// Scheme that was made of OCaml, and so is to be compared with it. It may not be typed any more.
    FromOcaml,
}

/// Rewrite systems that each take at least as many steps as one program, up to a constant factor.
pub struct Translations {
    plain: Option<System>,
    from_entry: Vec<(System, Counted)>,
    language: Language,
}

/// A confirmed bound.
pub struct Bound {
    /// The system that it was proved for. If that has an entry, the bound says nothing of other functions.
    pub system: System,
    /// The proof.
    pub proof: Proof,
    /// The degree of the polynomial.
    pub degree: usize,
    /// What its variable counts.
    pub counted: Counted,
}

impl Bound {
    /// A bound for `system`, if one is found within `scope`.
    pub fn of(system: &System, scope: &Scope) -> Option<Bound> {
        Bound::confirmed(system, Counted::default(), super::prove(system, scope)?)
    }

    fn confirmed(system: &System, counted: Counted, proof: Proof) -> Option<Bound> {
        let degree = checker::degree(system, &proof)?;
        Some(Bound {
            degree,
            system: system.clone(),
            proof,
            counted: if degree > 0 { counted } else { Counted::default() },
        })
    }
}

impl Translations {
    /// Those of the program in `view` that there is time for, or why it has none.
    pub fn new(view: &dyn View, language: Language, effort: Effort) -> Result<Translations, Diagnostic> {
        let (plain, effort) = (rewriting::translate(view), effort.share(2));
        let mut from_entry = Vec::from_iter(rewriting::translate_from_entry(view).map(|it| (it, Counted::default())));
        from_entry.extend(
            (!effort.is_over())
                .then(|| rewriting::translate_counting(view, language == Language::Ocaml, effort))
                .flatten(),
        );
        match plain {
            Err(error) if from_entry.is_empty() => Err(error),
            _ => Ok(Translations { plain: plain.ok(), from_entry, language }),
        }
    }

    /// The lowest bound that the least effort finds. The searches take turns, with more effort in each round.
    pub fn bound(&self, scope: &Scope) -> Option<Bound> {
        let sorted = self.plain.as_ref().map(Sorted::new);
        let mut plain =
            self.plain.as_ref().zip(sorted.as_ref()).and_then(|(system, sorted)| Prover::if_hopeful(system, sorted));
        let mut for_all_functions = || {
            let proof = plain.as_mut()?.round(scope.degree, scope.effort.share(2))?;
            Bound::confirmed(self.plain.as_ref()?, Counted::default(), proof)
        };
        if self.language == Language::Scheme
            && let Some(bound) = for_all_functions()
        {
            return Some(bound);
        }
        let variants = self.from_entry.iter().flat_map(|(system, counted)| {
            transform::variants(system, scope.effort.share(3)).into_iter().map(|it| (Sorted::new(&it), it, *counted))
        });
        let variants: Vec<_> =
            variants.inspect(|(_, system, _)| log::debug!("a transformed system:\n{}", system.to_ari())).collect();
        let provers = variants
            .iter()
            .filter_map(|(sorted, system, counted)| Some((Prover::if_hopeful(system, sorted)?, system, *counted)));
        let mut provers: Vec<_> = provers.collect();
        for round in (0..Prover::rounds(scope.effort) + ROUNDS_OF_WAITING).take_while(|_| !scope.effort.is_over()) {
            let (mut best, shares): (Option<Bound>, _) = (None, provers.len() as u32 + 1);
            for (prover, system, counted) in &mut provers {
                let Some(most) = best.as_ref().map_or(Some(scope.degree), |it| it.degree.checked_sub(1)) else { break };
                let must_wait = round < ROUNDS_OF_WAITING || best.as_ref().is_some_and(|it| it.counted != *counted);
                if *counted == Counted::default() || !must_wait {
                    let found = prover
                        .round(most, scope.effort.share(shares))
                        .and_then(|it| Bound::confirmed(system, *counted, it));
                    best = best.into_iter().chain(found).min_by_key(|it| it.degree);
                }
            }
            if let Some(bound) = best.or_else(&mut for_all_functions) {
                return Some(bound);
            }
        }
        None
    }
}
