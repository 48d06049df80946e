//! The bounds of brotherly programs, against real runs.

use std::cell::Cell;

use anchormix_bounds::classes::{self, Object, Report};
use anchormix_bounds::polynomial::rational;
use proptest::prelude::*;

use crate::tape::{Tape, tapes};
use crate::{SCOPE, count, for_all, lowered};

const COUNTER: &str = "Class Counter {
    var Count;
    bump(step) { Count := Count.add(step); return Count; }
    twice() { Count := Count.add(Count); return Count; }
    read() { skip; return Count; }
}";

/// Some commands over the numerals in `free` and the counter `K`.
fn commands(tape: &mut Tape, free: &[&str], depth: usize) -> String {
    let command = |tape: &mut Tape| {
        let [x, y, z] = [(); 3].map(|()| tape.pick(free));
        let rest: Vec<_> = free.iter().copied().filter(|it| *it != x).collect();
        match tape.below(if depth == 0 { 9 } else { 15 }) {
            0 => format!("{x} := {y};"),
            1 => format!("{x} := {x}.add(1);"),
            2 | 3 => format!("{x} := {y}.add({z});"),
            4 => format!("{x} := {y}.subtract({z});"),
            5 => format!("K := new Counter({x});"),
            6 => format!("{x} := K.bump({y});"),
            7 => format!("{x} := K.twice();"),
            8 => format!("{x} := K.read();"),
            9 => {
                let [then, otherwise] = [(); 2].map(|()| commands(tape, free, depth - 1));
                format!("if {x} then {{ {then} }} else {{ {otherwise} }}")
            }
            10 => format!("while {x} {{ {} {x} := {y}.positive(); }}", commands(tape, free, depth - 1)),
            _ => format!("loop {x} {{ {} }}", commands(tape, &rest, depth - 1)),
        }
    };
    (0..1 + tape.below(2)).map(|_| command(tape) + "\n").collect()
}

fn programs() -> impl Strategy<Value = String> {
    tapes().prop_map(|mut tape| {
        let body = commands(&mut tape, &["A", "B", "C", "D"], 2);
        format!("{COUNTER}\nClass main {{ var A; var B; var C; var D; var K;\nK := new Counter(0);\n{body}}}")
    })
}

#[test]
fn attributes_end_within_their_bounds() {
    let (with_loop, refused) = (Cell::new(0), Cell::new(0));
    let total = for_all(600, (programs(), prop::array::uniform5(0..12u64)), |(text, start)| {
        let program = classes::program(&text).unwrap();
        let report = Report::new(&program, &SCOPE);
        prop_assert!(report.is_confirmed());
        count(&refused, report.attributes.is_none());
        let end = classes::run(&program, start.map(Object::Numeral).into(), 100_000);
        let (Some(bounds), Ok(end)) = (&report.attributes, end) else { return Ok(()) };
        count(&with_loop, !report.weights.is_empty());
        for (object, bound) in end.iter().zip(bounds) {
            let most = bound.at(|index| rational(start[index as usize] as i64));
            prop_assert!(rational(object.size() as i64) <= most, "{} is over {bound:?}", object.size());
        }
        Ok(())
    });
    assert!(10 * with_loop.get() >= total && 10 * refused.get() >= total, "{with_loop:?} and {refused:?} of {total}");
}

#[test]
fn a_lowered_coefficient_is_rejected() {
    for text in [include_str!("../../samples/bounds/point.oo"), include_str!("../../samples/bounds/product.oo")] {
        let mut report = Report::new(&classes::program(text).unwrap(), &SCOPE);
        let forgeries: Vec<_> = lowered(&report.interpretation).collect();
        assert!(report.is_confirmed() && forgeries.len() > 3);
        for forgery in forgeries {
            report.interpretation = forgery;
            assert!(!report.is_confirmed(), "{:?}", report.interpretation);
        }
    }
}
