//! The mix equation, congruence, and termination of specialization.

use std::cell::Cell;

use anchormix_language::print;
use anchormix_language::value::Value;
use anchormix_specializer::analysis::verdict::{Termination, Verdict};
use anchormix_specializer::analysis::{Analysis, Mode, Time};
use anchormix_specializer::explain::Explainer;
use anchormix_specializer::specialize::{Limits, Precision, Specialized, specialize_from};
use anchormix_specializer::subject::Subject;
use anchormix_specializer::two_level;
use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

use crate::generator::{Case, Dialect, cases};
use crate::{Ending, count, for_all, measure, run};

const SHORT_RUN: i64 = 5_000;
const LONG_RUN: i64 = 30_000_000;

pub fn analyze(case: &Case, mode: Mode) -> (Subject, Analysis) {
    let subject = Subject::load(&case.text, None).unwrap();
    let names: Vec<_> = ["p0", "p1", "p2"].into_iter().zip(&case.is_static).filter(|it| *it.1).map(|it| it.0).collect();
    let analysis = subject.analyze(Some(&names), mode, &[]).unwrap();
    (subject, analysis)
}

/// How many cases had each feature that makes a case worth running.
#[derive(Default, Debug)]
struct Coverage {
    memoized: Cell<u32>,
    generalized: Cell<u32>,
    partial: Cell<u32>,
    guarded: Cell<u32>,
    exhausted: Cell<u32>,
    returned: Cell<u32>,
    endless: Cell<u32>,
}

fn mix_equation(case: &Case, mode: Mode, coverage: &Coverage) -> TestCaseResult {
    let (subject, analysis) = analyze(case, mode);
    let summaries = subject.summaries(&analysis);
    let parameters = || summaries.iter().flat_map(|summary| &summary.parameters);
    count(&coverage.memoized, summaries.iter().any(|summary| summary.memoized));
    count(&coverage.generalized, parameters().any(|it| it.1));
    count(&coverage.partial, parameters().any(|it| it.0 == Time::Partial));
    count(&coverage.guarded, parameters().any(|it| it.0 == Time::Guarded));

    let (residual, text) = residual(case, &analysis)?;

    count(&coverage.exhausted, !residual.exhausted.is_empty());
    let ending = compare(case, &subject, &text)?;
    count(&coverage.returned, matches!(ending, Ending::Value(_)));
    count(&coverage.endless, ending == Ending::OutOfSteps);
    Ok(())
}

/// The residual program of `case`, and its text.
pub fn residual(case: &Case, analysis: &Analysis) -> Result<(Specialized, String), TestCaseError> {
    residual_from(Precision::Full, case, analysis)
}

pub fn residual_from(
    precision: Precision,
    case: &Case,
    analysis: &Analysis,
) -> Result<(Specialized, String), TestCaseError> {
    let inputs: Vec<_> =
        case.values().into_iter().zip(&case.is_static).map(|(value, is_static)| is_static.then_some(value)).collect();
    let residual = specialize_from(precision, analysis, &inputs, &Limits::default(), &|_| {})
        .map_err(|error| TestCaseError::fail(error.message))?;
    let text = print::program(&residual.program);
    Ok((residual, text))
}

/// Holds the residual `text` against the source: its ending, its output, and what it costs.
pub fn compare(case: &Case, source: &Subject, text: &str) -> Result<Ending, TestCaseError> {
    let residual = Subject::load(text, None).map_err(|errors| TestCaseError::fail(format!("{errors:?} in\n{text}")))?;
    let dynamic: Vec<Value> =
        case.values().into_iter().zip(&case.is_static).filter(|it| !it.1).map(|it| it.0).collect();
    let mut expected = measure(&source.program, &case.values(), SHORT_RUN);
    let found =
        measure(&residual.program, &dynamic, if expected.ending == Ending::OutOfSteps { SHORT_RUN } else { LONG_RUN });
    if expected.ending == Ending::OutOfSteps && found.ending != expected.ending {
        expected = measure(&source.program, &case.values(), LONG_RUN);
    }
    let (is_right, is_thrifty) = match [&expected.ending, &found.ending] {
        [Ending::TooLarge, _] | [_, Ending::TooLarge] => (true, true),
        [Ending::OutOfSteps, Ending::OutOfSteps] => {
            (expected.output.starts_with(&found.output) || found.output.starts_with(&expected.output), true)
        }
        // Several results are an allocation and a step in this evaluator, though in no compiler.
        [before, after] => (
            before == after && expected.output == found.output,
            found.steps <= 2 * expected.steps + 20 && found.allocations <= 2 * expected.allocations + 20,
        ),
    };
    prop_assert!(is_right && is_thrifty, "{expected:?} became {found:?} in\n{text}");
    Ok(expected.ending)
}

/// Checks the mix equation, and that each feature that `wanted` picks shows in at least its percentage of the cases.
fn holds(dialect: Dialect, mode: Mode, wanted: impl Fn(&Coverage) -> Vec<(&Cell<u32>, u32)>) {
    let coverage = Coverage::default();
    let total = for_all(if dialect > Dialect::HigherOrder { 150 } else { 300 }, cases(dialect), |case| {
        mix_equation(&case, mode, &coverage)
    });
    let always = [(&coverage.memoized, 25), (&coverage.returned, 25), (&coverage.endless, 5)];
    for (counter, percent) in wanted(&coverage).into_iter().chain(always) {
        assert!(100 * counter.get() >= percent * total, "of {total} cases: {coverage:?}");
    }
}

#[test]
fn classic_on_lists() {
    holds(Dialect::Lists, Mode::Classic, |it| vec![(&it.generalized, 10)]);
}

#[test]
fn classic_on_closures() {
    holds(Dialect::HigherOrder, Mode::Classic, |it| vec![(&it.generalized, 10)]);
}

#[test]
fn proved_on_lists() {
    holds(Dialect::Lists, Mode::ProvedOnly, |it| vec![(&it.generalized, 5)]);
}

#[test]
fn proved_on_first_order() {
    holds(Dialect::FirstOrder, Mode::ProvedOnly, |it| vec![(&it.generalized, 10), (&it.partial, 1)]);
}

#[test]
fn proved_on_closures() {
    holds(Dialect::HigherOrder, Mode::ProvedOnly, |it| vec![(&it.generalized, 10), (&it.partial, 5)]);
}

#[test]
fn guarded_on_first_order() {
    holds(Dialect::FirstOrder, Mode::Guarded, |it| vec![(&it.guarded, 12), (&it.exhausted, 5)]);
}

#[test]
fn guarded_on_closures() {
    holds(Dialect::HigherOrder, Mode::Guarded, |it| vec![(&it.guarded, 12), (&it.exhausted, 5)]);
}

#[test]
fn identities_in_every_mode() {
    for mode in [Mode::Guarded, Mode::ProvedOnly, Mode::Classic] {
        holds(Dialect::Identities, mode, |_| Vec::new());
    }
}

#[test]
fn effects_in_every_mode() {
    for mode in [Mode::Guarded, Mode::ProvedOnly, Mode::Classic] {
        holds(Dialect::Effects, mode, |_| Vec::new());
    }
}

#[test]
fn with_only_code_in_contexts() {
    for dialect in [Dialect::HigherOrder, Dialect::Identities, Dialect::Effects] {
        for_all(150, cases(dialect), |case| {
            let (subject, analysis) = analyze(&case, Mode::Guarded);
            compare(&case, &subject, &residual_from(Precision::Code, &case, &analysis)?.1).map(drop)
        });
    }
}

#[test]
fn two_level_programs_are_accepted_as_printed() {
    let modes = prop::sample::select(vec![Mode::Guarded, Mode::ProvedOnly, Mode::Classic]);
    for_all(600, (prop_oneof![cases(Dialect::Identities), cases(Dialect::Effects)], modes), |(case, mode)| {
        let (source, analysis) = analyze(&case, mode);
        let text = two_level::print(&two_level::TwoLevel::new(&analysis));
        let subject =
            Subject::load(&text, None).map_err(|errors| TestCaseError::fail(format!("{errors:?} in\n{text}")))?;
        subject
            .analyze(None, Mode::Guarded, &[])
            .map_err(|error| TestCaseError::fail(format!("{error:?} in\n{text}")))?;
        let [before, after] = [source, subject].map(|it| run(&it.program, &case.values(), SHORT_RUN));
        prop_assert_eq!(before, after);
        Ok(())
    });
}

#[test]
fn every_decision_has_a_reason_with_a_place() {
    for_all(300, cases(Dialect::Effects), |case| {
        let (_, analysis) = analyze(&case, Mode::Guarded);
        let explainer = Explainer::new(&analysis);
        for (id, function) in analysis.program.iter().filter(|(_, function)| function.is_users()) {
            for explanation in
                (0..function.arity).map(|index| explainer.parameter(id, index)).chain([explainer.function(id)])
            {
                prop_assert!(!explanation.steps.is_empty(), "{explanation:?}");
                prop_assert!(explanation.steps.iter().all(|step| !step.0.range().is_empty()), "{explanation:?}");
            }
        }
        Ok(())
    });
}

#[test]
fn no_run_contradicts_a_verdict() {
    for dialect in [Dialect::Lists, Dialect::FirstOrder, Dialect::Identities, Dialect::Effects] {
        let proved = Cell::new(0);
        let total = for_all(600, (cases(dialect), any::<bool>()), |(case, classic)| {
            let subject = Subject::load(&case.text, None).unwrap();
            if Termination::new(&subject.program, classic).verdict == Verdict::Terminates {
                count(&proved, true);
                prop_assert_ne!(run(&subject.program, &case.values(), LONG_RUN), Ending::OutOfSteps);
            }
            Ok(())
        });
        assert!(10 * proved.get() >= total, "only {} of {total} were proved", proved.get());
    }
}
