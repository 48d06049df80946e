//! Data that is typed in the habits of other languages.

use crate::Folder;

const ECHO: &str = "(define (main x) x)";

#[test]
fn legal_scheme_keeps_its_meaning_and_gets_a_warning() {
    let folder = Folder::with(ECHO);
    for (typed, value, advice) in [
        ("(1, 2, 3)", "(1 (unquote 2) (unquote 3))", "separate the items by spaces"),
        ("[a, b]", "(a (unquote b))", "separate the items by spaces"),
        ("(1,000 2)", "(1 (unquote 0) 2)", "with no separator"),
        ("(1\u{202f}000)", "(1 0)", "with no separator"),
        ("\u{2013}5", "\u{2013}5", "type -5"),
        ("(\u{2014} 5 2)", "(\u{2014} 5 2)", "type -\n"),
        ("#(0x1f)", "#(0x1f)", "type #x1f"),
        ("false", "false", "type #f"),
        ("(1 (True))", "(1 (True))", "type #t"),
    ] {
        folder.write("data", typed);
        for argument in [typed, "@data"] {
            let finished = folder.run(&["run", "p.scm", argument]);
            assert_eq!((finished.status, finished.out.trim()), (0, value));
            assert!(finished.err.starts_with("warning") && finished.err.contains(advice), "{typed}: {}", finished.err);
        }
    }
    folder.write("data", "; a list\n'(1 2)");
    assert!(folder.run(&["specialize", "p.scm", "x=@data"]).err.contains("it is read as (quote (1 2))"));
}

#[test]
fn what_is_no_datum_is_an_error_that_says_what_to_type() {
    for (typed, advice) in
        [("1,000", "no separator"), ("1\u{202f}000", "no separator"), ("1, 2", "by spaces"), ("[1, 2,]", "by spaces")]
    {
        assert!(Folder::with(ECHO).fails(2, &["run", "p.scm", typed]).contains(advice), "{typed}");
    }
}

#[test]
fn programs_as_data_get_no_warning() {
    for typed in ["(if false 1 nil)", "(match x ((,a ,b) `(,a,b)))", "(1+ x_1 -1+ - \"1,000\" #\\,)", "(f 'a)"] {
        assert_eq!(Folder::with(ECHO).run(&["run", "p.scm", typed]).err, "", "{typed}");
    }
}

#[test]
fn a_forgotten_at_sign_or_entry_is_pointed_out() {
    let folder = Folder::with("(define (helper x) x)\n(define (main x) (helper x))");
    let warnings = folder.run(&["run", "p.scm", "p.scm"]).err;
    assert!(warnings.contains("write @p.scm") && warnings.contains("write --entry main"), "{warnings}");
    assert_eq!(folder.run(&["run", "p.scm", "--entry", "helper", "a.b"]).err, "");
}

#[test]
fn a_name_before_an_argument_is_warned_of_wherever_arguments_go_in_order() {
    let folder = Folder::with("(define (main s d) (list s d))");
    folder.ok(&["compiler", "p.scm", "--static", "s", "-o", "compile"]);
    for (command, cure) in
        [("./compile s=1 -o made", "write 1:"), ("./made d=2", "write 2:"), ("anchormix run p.scm 1 d=3", "write 3:")]
    {
        let finished = folder.shell(command);
        assert!(finished.status == 0 && (finished.out + &finished.err).contains(cure), "{command}");
    }
    assert!(folder.fails(2, &["build", "p.scm", "@s.sexp", "-o", "made"]).contains("as in 's=@s.sexp'"));
}

#[test]
fn a_static_program_that_can_only_fail_is_warned_of() {
    let folder =
        Folder::with("(define (main s d) (case s ((one) (if d 1 (error \"false\"))) (else (error \"unknown\" s d))))");
    assert!(folder.run(&["specialize", "p.scm", "s=noe"]).err.contains("it ends in (error \"unknown\" noe _)"));
    assert_eq!(folder.run(&["specialize", "p.scm", "s=one"]).err, "");
}

#[test]
fn the_static_flag_on_a_command_that_takes_values_gets_its_cure() {
    let folder = Folder::with("(define (main s d) (list s d))");
    for words in [&["specialize", "p.scm", "--static", "s"][..], &["build", "p.scm", "--static=s", "-o", "made"]] {
        let message = folder.fails(2, words);
        assert!(message.contains("with its value, as NAME=DATUM") && message.matches("tip:").count() == 1, "{message}");
    }
    assert!(!folder.fails(2, &["specialize", "p.scm", "--stat"]).contains("with its value"));
}
