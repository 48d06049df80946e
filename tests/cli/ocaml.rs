//! OCaml programs, under every command.

use insta::assert_snapshot;

use crate::{Folder, has};

fn folder(text: &str) -> Folder {
    let folder = Folder::with_samples();
    folder.write("p.ml", text);
    folder
}

const DECLARATIONS: &str = "
    type t = A | B of int | C of int * t | D | E of (int * int) [@@deriving show]
    type point = { x : int; y : int }
    let ( +++ ) a b = a * 10 + b
    let ( ** ) a b = a * 100 + b
    let ( !! ) a = a + 1
    let add3 a b c = a + b + c
    let bit b = if b then 1 else 0
    let first, second = 3, 4
    let cons = 5 let car x' = x' + cons
    let z = 1 let early () = z let z = z + 1
";

/// Expressions whose values are lists of integers, with those values.
const EXPRESSIONS: [(&str, &str); 18] = [
    (
        "[1 + 2 * 3 - 4 / 2; -7 / 2; -7 mod 2; 1 +++ 2 +++ 3; 1 ** 2 ** 3; !! 3 + 1; 0x1F; 1_000; 2 - -1]",
        "5 -3 -1 123 303 5 31 1000 3",
    ),
    (
        "[early (); z; first; second; car 1; (add3 1) 2 3; (add3 1 2 |> fun f -> f 3); add3 1 2 @@ 3 + 4]",
        "1 2 3 4 6 6 6 10",
    ),
    (
        "List.map bit [A < D; D < B 0; B 9 < C (0, A); [1] < [1; 2]; (1, 3) < (1, 2); \"a\" < \"b\"; [A] > [D]; 1 <> 1]",
        "1 1 1 1 0 1 0 0",
    ),
    ("List.sort compare [5; 3; 9; 1; 3; 7; 2] @ List.sort_uniq compare [2; 1; 2; 1]", "1 2 3 3 5 7 9 1 2"),
    ("List.map snd (List.stable_sort (fun (a, _) (b, _) -> compare a b) [1, 1; 0, 2; 1, 3; 0, 4; 1, 5])", "2 4 1 3 5"),
    (
        "List.map (function A | D -> 0 | B n | C (n, _) when n > 1 -> n | C (_, B k) -> k | E p -> fst p | _ -> -1)
           [A; D; B 2; B 1; C (5, A); C (0, B 7); E (8, 9)]",
        "0 0 2 -1 5 7 8",
    ),
    (
        "let r = { y = 2; x = 1 } in let { x; y = w } = { r with y = 7 } in let y = 3 in [x; w; r.y; { x; y }.y]",
        "1 7 2 3",
    ),
    (
        "let rec even n = n = 0 || odd (n - 1) and odd n = n <> 0 && even (n - 1) in [bit (even 10); bit (odd 10)]",
        "1 0",
    ),
    (
        "let x = 1 in let x = 2 and y = x in let x, y = y, x in [x; y; (fun x x -> x) 1 2; (fun (a, b) a -> a + b) (1, 2) 5]",
        "1 2 2 7",
    ),
    ("let later = lazy (1 + 2) and never = lazy (1 / 0) in let (lazy v) = later in [Lazy.force later; v]", "3 3"),
    (
        "List.map (function [] -> 0 | [ _; _ ] -> 2 | _ :: (_ :: _ as r) -> List.length r | _ -> 9) [[]; [1]; [1; 2]; [1; 2; 3; 4]]",
        "0 9 2 3",
    ),
    (
        r#"List.map (function 'a' .. 'z' -> 1 | '\n' | '\065' -> 2 | _ -> 3) ['q'; 'A'; '\''] @ [String.length "a\t\\"; Char.code "xy".[1]]"#,
        "1 2 3 3 121",
    ),
    (
        "[(if true then 1 else 2 + 10); (match 1, 2 with (1, a) | (a, 1) -> a | _ -> 0); begin assert (1 < 2); 3 end]",
        "1 2 3",
    ),
    (
        "List.(rev (init 3 (fun i -> i * i))) @ (let open List in concat [[1]; []; filter (fun x -> x mod 2 = 0) [1; 2; 3; 4]])",
        "4 1 0 1 2 4",
    ),
    (
        "[List.fold_left (-) 0 [1; 2]; List.fold_right (-) [1; 2] 0; List.assoc 2 [1, 3; 2, 4]; max 1 2; int_of_float (2.5 *. 3. -. -.1e0)]",
        "-3 -1 4 2 8",
    ),
    (r#"let a, b = List.partition (fun (x : int) -> x > 1) [1; 2; 3] in a @ b (* "*)" (* nested *) '"' *)"#, "2 3 1"),
    (
        "let twice f x = f (f x) in [twice twice succ 0; (twice (( * ) 2)) 3; (match 1, 2 with 1 as a, b -> a + b | _ -> 0)]",
        "4 12 3",
    ),
    (
        "List.map bit [List.for_all2 ( = ) [1; 2] [2]; sqrt (-1.) < 0.; sqrt 4. > 1.; (function 'z' .. 'a' -> true | _ -> false) 'q']",
        "0 0 1 1",
    ),
];

fn all_expressions() -> (String, String) {
    let [code, values] = [
        EXPRESSIONS.map(|it| format!("({})", it.0)).join(";\n"),
        EXPRESSIONS.map(|it| format!("({})", it.1)).join(" "),
    ];
    (format!("{DECLARATIONS} let main () = [{code}]\n"), format!("({values})\n"))
}

#[test]
fn expressions_have_their_values_before_and_after_specialization() {
    let (program, values) = all_expressions();
    let folder = folder(&program);
    assert_eq!(folder.ok(&["run", "p.ml", "()"]), values);
    folder.write("residual.scm", folder.ok(&["specialize", "p.ml"]));
    assert_eq!(folder.ok(&["run", "residual.scm", "()"]), values);
}

#[test]
fn ocaml_itself_gives_those_values() {
    let (program, values) = all_expressions();
    let printing = r#"let shown f all = "(" ^ String.concat " " (List.map f all) ^ ")"
        let () = print_endline (shown (shown string_of_int) (main ()))"#;
    if has("ocaml") {
        assert_eq!(folder(&(program + printing)).shell("ocaml -w -a p.ml").out, values);
    }
}

#[test]
fn values_are_written_as_data() {
    let folder = folder(&format!(
        "{DECLARATIONS} let main t {{ x; _ }} = (t = C (1, A), Some (x, ()), {{ y = 2; x }}, E (1, 2), D)"
    ));
    assert_eq!(folder.ok(&["run", "p.ml", "(C 1 A)", "(7 8)"]), "(#t (Some (7 ())) (7 2) (E (1 2)) D)\n");
}

#[test]
fn the_entry_is_main_or_else_the_last_function() {
    let result = |text: &str, arguments: &[&str]| folder(text).ok(&[&["run", "p.ml"], arguments].concat());
    assert_eq!(result("let main x = 1 let last x = 2", &["0"]), "1\n");
    assert_eq!(result("let first x = 1 let last x = 2 let value = 3", &["0"]), "2\n");
    assert_eq!(result("let cons x = 1 let last x = 2", &["--entry", "cons", "0"]), "1\n");
    assert_eq!(result("let main = List.fold_left ( + ) 0", &["(1 2)"]), "3\n");
    assert_eq!(result("let main = 1 + 2", &[]), "3\n");
}

#[test]
fn an_exception_is_a_failure_and_a_driver_is_skipped() {
    let folder = folder(
        "exception Bad of int\nlet main x = if x = 0 then raise (Bad x) else match x with 1 -> x\nlet () = print_int (main 1)",
    );
    assert!(folder.fails(1, &["run", "p.ml", "0"]).contains("(Bad 0)"));
    assert!(folder.fails(1, &["run", "p.ml", "2"]).contains("no pattern matches"));
    assert!(folder.run(&["run", "p.ml", "1"]).err.contains("is skipped"));
    for call in ["List.nth_opt [] (-x)", "Char.chr (255 + x)", "List.for_all2 ( = ) [x] [x; x]"] {
        folder.write("p.ml", format!("let main x = {call}"));
        folder.fails(1, &["run", "p.ml", "1"]);
    }
}

#[test]
fn a_lazy_value_is_computed_once() {
    let text =
        "let rec main n = if n = 0 then 1 else let half = lazy (main (n - 1)) in Lazy.force half + Lazy.force half";
    assert_eq!(folder(text).ok(&["run", "p.ml", "40", "--max-steps", "100000"]), format!("{}\n", 1u64 << 40));
}

#[test]
fn what_is_not_pure_is_refused_by_name() {
    for (text, name) in [
        ("let main x = ref x", "references"),
        ("let main x = x := 1", "references"),
        ("module M = functor (X : S) -> X", "functors"),
        ("let main x = object method m = x end", "objects"),
        ("let main x = try x with _ -> 0", "exception handlers"),
        ("let main x = x.(0)", "arrays"),
        ("let main x = while x do () done", "imperative loops"),
        ("type t = { mutable x : int }", "mutable fields"),
        ("let main ~x = x", "labeled arguments"),
        ("let rec ones = 1 :: ones let main x = List.length ones", "cyclic values"),
        ("let main x = let rec a = (x, [b]) and b = Some a in a", "cyclic values"),
        ("let main x = print_int x", "input and output"),
        ("external main : int -> int = \"main\"", "foreign functions"),
    ] {
        let message = folder(text).fails(2, &["check", "p.ml"]);
        assert!(message.contains(&format!("{name} are not supported")) && message.contains("p.ml:1:"), "{message}");
    }
}

#[test]
fn mistakes_are_shown_and_reading_goes_on() {
    let texts = [
        "let f x = (x + 1\ntype t = A of\nlet g y = match y with 1 -> | 2 -> 3\nlet main x = x",
        "let main x = List.mpa x",
        "type t = Pair of int * int\nlet main x = Pair x",
        "type a = { n : int; x : int } type b = { x : int }\nlet main r = r.x",
        "let main = function (x, 0) | (0, y) -> 1",
        "let main x = x (* never closed",
    ];
    assert_snapshot!(texts.map(|text| folder(text).fails(2, &["run", "p.ml", "0"])).concat());
}

#[test]
fn nesting_has_a_limit_and_length_has_none() {
    let nested = |open: &str, close: &str, depth| format!("{}x{}", open.repeat(depth), close.repeat(depth));
    for text in [format!("let main x = {}", nested("(", ")", 6000)), format!("let main {} = 0", nested("[", "]", 6000))]
    {
        assert!(folder(&text).fails(2, &["run", "p.ml", "1"]).contains("which is the limit"));
    }
    let long = format!("let main x = {}{}", nested("(", ")", 4000), " + 1".repeat(10_000));
    assert_eq!(folder(&long).ok(&["run", "p.ml", "1"]), "10001\n");
}

#[test]
fn a_mistake_deep_inside_is_found_at_once() {
    let text = format!("let main x = {} in", "let y = x in fun z -> List.(y + (".repeat(60));
    assert!(folder(&text).fails(2, &["run", "p.ml", "1"]).contains("expected an expression, found `in`"));
}

#[test]
fn termination_and_sizes_are_found() {
    let folder = folder("let rec main = function [] -> [] | x :: rest -> x :: x :: main rest");
    assert_eq!(folder.ok(&["check", "p.ml"]).lines().next(), Some("terminates"));
    assert!(folder.ok(&["size", "p.ml", "--timeout", "120"]).starts_with("polynomially bounded"));
}

fn degree(text: &str) -> serde_json::Value {
    folder(text).json(&["cost", "p.ml", "--timeout", "120", "--degree", "3"])["degree"].clone()
}

#[test]
fn higher_order_programs_have_their_degrees() {
    let tree = "type 'a t = Tip of 'a | Fork of 'a t * 'a t
        let rec fold tip fork = function Tip x -> tip x | Fork (l, r) -> fork (fold tip fork l) (fold tip fork r)";
    assert_eq!(degree(&format!("{tree} let main t = fold List.cons (fun f g rest -> f (g rest)) t []")), 1);
    assert_eq!(degree(&format!("{tree} let main t = fold (fun x -> [x]) ( @ ) t")), 2);
    assert_eq!(
        degree(
            "let rec go k = function [] -> k 0 | _ :: rest -> go (fun n -> k (n + 1)) rest let main xs = go Fun.id xs"
        ),
        1
    );
    assert_eq!(degree("let main xs ys = List.concat_map (fun x -> List.map (fun y -> (x, y)) ys) xs"), 2);
    let stream = "type s = Next of int * s Lazy.t let rec from n = lazy (Next (n, from (n + 1)))
        let rec zip s = function [] -> [] | x :: rest -> let Next (n, s) = Lazy.force s in (x, n) :: zip s rest";
    assert_eq!(degree(&format!("{stream} let main xs = zip (from 0) xs")), 1);
    assert_eq!(degree("let main xs = List.hd (List.rev [xs; xs])"), 0);
}

#[test]
fn closures_that_double_get_no_bound() {
    let text = "let rec power = function [] -> succ | _ :: rest -> let f = power rest in fun x -> f (f x) let main xs = power xs 0";
    assert!(folder(text).json(&["cost", "p.ml", "--timeout", "0.5"])["degree"].is_null());
}

#[test]
fn an_int_is_exact_and_a_float_is_not() {
    let report =
        folder("let rec main n = if n <= 0 then 0 else n + main (n - 1)").json(&["cost", "p.ml", "--timeout", "120"]);
    assert_eq!((&report["degree"], &report["also_counts"][0]), (&1.into(), &"integers".into()));
    let floats = "let rec down x y = if x <= y then y else down (x -. float 1) y let main x = down x (float 0)";
    assert!(folder(floats).json(&["cost", "p.ml", "--timeout", "0.5"])["degree"].is_null());
}

#[test]
fn floats_in_lists_are_compared_as_in_ocaml() {
    let text = "let main () = let nan = 0. /. 0. in
        ([0.] = [-0.], [nan] = [nan], [nan] < [1.], [nan] >= [1.], compare [nan] [1.], compare nan nan, List.mem nan [nan])";
    assert_eq!(folder(text).ok(&["run", "p.ml", "()"]), "(#t #f #f #f -1 0 #t)\n");
}

#[test]
fn a_witness_has_the_type_of_its_parameter() {
    let witness = |text: &str| folder(text).json(&["check", "p.ml"])["witness"]["arguments"].to_string();
    assert_eq!(witness("let rec main n = if n <= 0 then 0 else main (n - 1)"), "null");
    assert_eq!(witness("let rec main n = if n = 0 then 0 else main (n - 1)"), r#"["-1"]"#);
    assert_eq!(
        witness("type t = A | B of t * bool let rec main = function B (_, true) as x -> main x | _ -> 0"),
        r#"["(B A #t)"]"#
    );
    assert_eq!(witness("let rec main (x : float) y = if x < y then main x y else 0"), r#"["0.0","1.0"]"#);
    assert_eq!(witness("let rec main x = if x <= 0. then 0 else main (x -. 1.)"), r#"["+inf.0"]"#);
}

#[test]
fn a_lazy_value_that_forces_itself_raises() {
    let folder = folder("let main () = let rec x = lazy (Lazy.force x + 1) in Lazy.force x");
    assert!(folder.fails(1, &["run", "p.ml", "()"]).contains("forced from within itself"));
    assert!(folder.json(&["check", "p.ml"])["witness"].is_null());
}
