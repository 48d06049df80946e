//! The Rust library, as a program that embeds a language uses it.

use std::process::Command;

use anchormix::{Compiled, Datum, ErrorKind, Options, Program};

fn compiled(text: &str, options: &Options) -> Compiled {
    text.parse::<Program>().unwrap().residual(&[], options).unwrap().compile().unwrap()
}

fn call(compiled: &mut Compiled, argument: impl Into<Datum>) -> Result<String, ErrorKind> {
    compiled.call(&[argument.into()]).map(|value| value.to_string()).map_err(|error| error.kind)
}

#[test]
fn values_go_both_ways() {
    let mut same = compiled("(define (main x) x)", &Options::default());
    let mut through = |datum: Datum| same.call(&[datum]).unwrap();
    assert_eq!(u128::try_from(through(u128::MAX.into())), Ok(u128::MAX));
    assert_eq!(f64::try_from(through("1/4".parse().unwrap())), Ok(0.25));
    assert_eq!(String::try_from(through("λ".into())).unwrap(), "λ");
    assert_eq!(Vec::<Vec<bool>>::try_from(through(vec![vec![true], vec![]].into())), Ok(vec![vec![true], vec![]]));
    assert_eq!(Vec::<Datum>::try_from(through(Datum::list(['a']))), Ok(vec!['a'.into()]));
    assert_eq!(u8::try_from(through(256.into())).unwrap_err().message, "expected an exact integer in range, got 256");
    assert!(i64::try_from(through(1.0.into())).is_err() && bool::try_from(through(0.into())).is_err());
}

#[test]
fn the_top_level_lasts_and_nothing_is_shared_with_the_caller() {
    let program =
        "(define (main text) (string-set! text 0 #\\x) (set! seen (cons (string->symbol text) seen)) (list text seen))
                   (define seen '())";
    let (mut compiled, text) = (compiled(program, &Options::default()), Datum::from("ab"));
    assert_eq!(call(&mut compiled, text.clone()).unwrap(), "(\"xb\" (xb))");
    let result = compiled.call(&["cd".into()]).unwrap();
    drop(compiled);
    assert_eq!((text, result), ("ab".into(), "(\"xd\" (xd xb))".parse().unwrap()));
}

#[test]
fn a_call_that_reaches_a_limit_or_fails_leaves_the_next_one_alone() {
    let program = "(define (main n)
        (cond ((eq? n 'spin) (guard (e (#t 'caught)) (let loop () (loop))))
              ((eq? n 'power) (expt 7 (expt 10 (string-length (symbol->string n)))))
              (else (let down ((n n)) (if (= n 0) 0 (+ 1 (down (- n 1))))))))";
    let mut compiled = compiled(program, &Options::default());
    assert_eq!(call(&mut compiled, 3_000_000).unwrap(), "3000000");
    compiled.set_max_steps(Some(1000));
    for argument in ["spin", "power", "5000"] {
        assert_eq!(call(&mut compiled, argument.parse::<Datum>().unwrap()), Err(ErrorKind::Limit), "{argument}");
        let error = compiled.call(&[true.into()]).unwrap_err();
        assert_eq!((error.kind, error.position), (ErrorKind::Raised, Some((4, 43))));
        assert_eq!(call(&mut compiled, 900).unwrap(), "900");
    }
    assert_eq!(compiled.call(&[]).unwrap_err().kind, ErrorKind::Input);
}

#[test]
fn memory_has_a_limit() {
    let mut options = Options::default();
    options.max_memory = 64 << 20;
    let mut compiled =
        compiled("(define (main n) (length (let up ((n n)) (if (= n 0) '() (cons n (up (- n 1)))))))", &options);
    assert_eq!(call(&mut compiled, 1000).unwrap(), "1000");
    assert_eq!([-1, 1].map(|n| call(&mut compiled, n)), [Err(ErrorKind::Limit), Err(ErrorKind::Limit)]);
}

#[test]
fn the_caller_supplies_input_and_output() {
    let mut compiled =
        compiled("(define (main n) (display (read)) (if (> n 0) (file-exists? \"x\") n))", &Options::default());
    compiled.set_input(&b"a b c"[..]);
    assert_eq!([0, 1].map(|n| call(&mut compiled, n)), [Ok("0".into()), Err(ErrorKind::Input)]);
    assert_eq!(compiled.take_output(), "ab");
    let file = tempfile::NamedTempFile::new().unwrap();
    compiled.set_output(std::io::BufWriter::new(file.reopen().unwrap()));
    call(&mut compiled, 0).unwrap();
    assert_eq!(std::fs::read_to_string(&file).unwrap() + &compiled.take_output(), "c");
}

#[test]
fn a_program_in_files_has_warnings_and_errors_with_their_places() {
    let folder = tempfile::tempdir().unwrap();
    let (main, other) = (folder.path().join("main.scm"), folder.path().join("other.scm"));
    std::fs::write(&main, "(include \"other.scm\")\n(define (main op x) (run op x))").unwrap();
    std::fs::write(
        &other,
        "(define (run op x)\n  (case op ((first) (car x)) ((old) (missing x)) (else (error \"bad\" op))))",
    )
    .unwrap();
    let program = Program::open(&main, Some("main")).unwrap();
    assert_eq!(Vec::from_iter(program.warnings().iter().map(|it| it.file.as_ref())), [Some(&other)]);
    let residual = |op: &str| program.residual(&[("op", op.parse().unwrap())], &Options::default()).unwrap();
    assert!(
        residual("typo").warnings()[0].message.contains("cannot return") && residual("first").warnings().is_empty()
    );
    let error = residual("first").compile().unwrap().call(&[1.into()]).unwrap_err();
    assert_eq!(error.to_string(), format!("{}:2:21: car: expected a pair, got 1", other.display()));
    assert!(Program::open(folder.path().join("none"), None).unwrap_err().message.starts_with("cannot read"));
}

#[test]
fn the_examples_run() {
    let expected = [
        ("formula", "(define (run x) (+ (* x x) 1))\nsum: 333332833334500000\n"),
        ("scripting", "gives 42\ntakes too long\n"),
    ];
    for (name, printed) in expected {
        // `cargo test` has built them, unless it was asked for some tests only.
        let built = std::path::Path::new(env!("CARGO_BIN_EXE_anchormix")).with_file_name("examples").join(name);
        let by_cargo = || Command::new(env!("CARGO")).args(["run", "-q", "--example", name]).output();
        let output = Command::new(built).output().or_else(|_| by_cargo()).unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), printed, "{}", String::from_utf8_lossy(&output.stderr));
    }
}
