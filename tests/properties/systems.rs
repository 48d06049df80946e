//! Random rewrite systems in the ARI format, over `f`, `g`, `h` and the constructors `z`, `s` and `c`.

use proptest::prelude::*;

use crate::tape::{Tape, tapes};

fn right_side(tape: &mut Tape, leaves: &[&str], callees: &[&str], height: usize) -> String {
    let choice = tape.below(8);
    let symbol = match choice {
        _ if height == 0 => return tape.pick(leaves).into(),
        0..3 => return tape.pick(leaves).into(),
        3 => return format!("(s {})", right_side(tape, leaves, callees, height - 1)),
        4 => "c",
        _ => tape.pick(callees),
    };
    let [first, second] = [(); 2].map(|()| right_side(tape, leaves, callees, height - 1));
    format!("({symbol} {first} {second})")
}

/// Systems with overlaps, relative rules, repeated variables and calls in patterns.
pub fn systems() -> impl Strategy<Value = String> {
    let patterns: [(&str, &[&str]); 9] = [
        ("(s x) y", &["x", "y", "y", "(s x)"]),
        ("(c x w) y", &["w", "y", "x"]),
        ("(s x) (s y)", &["x", "y", "(s y)"]),
        ("x (s y)", &["y", "x"]),
        ("(s (s x)) y", &["x", "y", "(s x)"]),
        ("x z", &["x", "z"]),
        ("(s x) x", &["x", "z"]),
        ("(h x w) y", &["x", "y", "w"]),
        ("x y", &["x", "y"]),
    ];
    tapes().prop_map(move |mut tape| {
        let mut text = "(format TRS) (fun z 0) (fun s 1) (fun c 2) (fun f 2) (fun g 2) (fun h 2)\n".to_owned();
        for callees in [&["f", "g", "g", "h"][..], &["g", "h", "h"], &["h"]] {
            let name = callees[0];
            text += &format!("(rule ({name} z y) {})\n", tape.pick(&["y", "z", "(s y)"]));
            for most in [2, patterns.len()].into_iter().take(1 + tape.below(2)) {
                let (pattern, leaves) = tape.pick(&patterns[..most]);
                let mut part = |height| right_side(&mut tape, leaves, &callees[callees.len().min(2) - 1..], height);
                let (again, other) = (format!("({name} {} {})", leaves[0], part(1)), part(1));
                let right = match tape.below(6) {
                    0 => again,
                    1 | 2 => format!("(s {again})"),
                    3 => format!("({} {again} {other})", tape.pick(callees)),
                    4 => format!("(c ({} {other} y) {again})", tape.pick(callees))
                        .replace(" y)", &format!(" {})", leaves[1])),
                    _ => right_side(&mut tape, leaves, callees, 2),
                };
                text +=
                    &format!("(rule ({name} {pattern}) {right}{})\n", if tape.below(8) == 7 { " :cost 0" } else { "" });
            }
        }
        text
    })
}

/// Loops that a comparison ends, or fails to end.
pub fn guarded_loops() -> impl Strategy<Value = String> {
    tapes().prop_map(|mut tape| {
        let mut text = "(format TRS) (fun z 0) (fun s 1) (fun c 2) (fun f 2) (fun g 2) (fun h 2) (fun yes 0) (fun no 0)
            (fun if 3) (fun less 2) (fun both 2) (fun p 1)
            (rule (less x z) no) (rule (less z (s y)) yes) (rule (less (s x) (s y)) (less x y))
            (rule (both yes x) x) (rule (both no x) no) (rule (p z) z) (rule (p (s x)) x)
            (rule (g x z) x) (rule (g (s x) (s y)) (g x y)) (rule (h z y) y) (rule (h (s x) y) (s (h x y)))"
            .to_owned();
        text += tape.pick(&["", "", "(rule (g z y) z)", "(rule (p x) x)", "(rule (less z z) yes)"]);
        let tests = ["(less x y)", "(less x y)", "(less z y)", "(less x (p y))", "(both (less z x) (less x y))"];
        text += &format!("(rule (f x y) (if {} x y))", tape.pick(&tests));
        for outcome in ["yes", tape.pick(&["yes", "no"])].into_iter().take(1 + tape.below(2)) {
            let x = tape.pick(&["(s x)", "(s x)", "x", "(s (s x))", "(p x)", "(h x x)", "(h x y)", "y"]);
            let y = tape.pick(&["y", "(p y)", "(p y)", "(g y x)", "(s y)", "(g y (s x))"]);
            let call = format!("(f {x} {y})");
            text += &format!(
                "(rule (if {outcome} x y) {})",
                tape.pick(&["@", "(s @)", "(h @ x)", "(c @ @)"]).replace('@', &call)
            );
        }
        text
    })
}

/// Systems that are like the translations of programs, and are never stuck: `g` makes closures, and `%apply` runs them.
pub fn programs() -> impl Strategy<Value = String> {
    tapes().prop_map(|mut tape| {
        let mut text =
            "(format TRS) (fun z 0) (fun s 1) (fun c 2) (fun f 2) (fun g 2) (fun h 2) (fun pick 2) (fun down 1)
            (fun %apply 2) (fun same 0) (fun add 1) (fun both 2)
            (rule (down z) z) (rule (down (s x)) x) (rule (down (c w x)) x) (rule (%apply same y) y) (rule (h z y) y)"
                .to_owned();
        let mut rule = |left: &str, choices: &[&str]| text += &format!("(rule {left} {})\n", tape.pick(choices));
        rule(
            "(f x y)",
            &["(%apply (g x y) y)", "(%apply (g x x) z)", "(pick y (%apply (g x y) x))", "(h (pick x y) (h x x))"],
        );
        rule("(pick x y)", &["x", "y", "(c x x)", "(down y)"]);
        rule("(%apply (add x) y)", &["(h x y)", "(s y)", "(pick x (h y y))", "(down y)"]);
        rule(
            "(%apply (both x w) y)",
            &["(%apply x (%apply w y))", "(%apply w y)", "(c (%apply x y) (%apply w y))", "(%apply w (%apply w y))"],
        );
        rule("(g z y)", &["same", "(add y)"]);
        for pattern in ["(s x)", "(c w x)"] {
            rule(
                &format!("(g {pattern} y)"),
                &["(both (add y) (g x y))", "(both (g x y) (add z))", "(g x (s y))", "(add (h x y))"],
            );
            rule(&format!("(h {pattern} y)"), &["(s (h x y))", "(h x (s y))", "(h (down x) y)", "(pick y (h x y))"]);
        }
        text
    })
}
