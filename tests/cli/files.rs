//! Files as users save them, very large ones, and files that must not be lost.

use crate::Folder;

const PROGRAM: &str = "; größe\n(define (größe x)\n  (list x \"a\nb\" #t))\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    let forms: [fn(&str) -> Vec<u8>; 8] = [
        |text| text.trim_end().into(),
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{c}{}", text.replace("  ", "\t")).into(),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        |text| utf16(text, u16::to_le_bytes),
    ];
    for form in forms {
        let folder = Folder::with(form(PROGRAM));
        folder.write("data", form("; é\n(λ 1)\n"));
        assert_eq!(folder.ok(&["run", "p.scm", "@data"]), "((λ 1) \"a\\nb\" #t)\n");
    }
}

#[test]
fn other_spellings_make_no_difference() {
    let folder = Folder::with(
        "#!/usr/bin/env scheme\n#!fold-case\n(import (scheme base))\n#| a #| b |# |#\n\
         (DEFINE (Main X) (let ([y #true]) #;(no) (list X y #false)))\n(display (main 1))",
    );
    let finished = folder.run(&["run", "p.scm", "'(1 2)"]);
    assert_eq!(finished.out, "((1 2) #t #f)\n");
    assert!(
        finished.err.contains("skipped an expression") && finished.err.contains("needs no quote mark"),
        "{finished:?}"
    );
    assert_eq!(folder.shell("echo '#lang r7rs\n(define (f) 7)' | anchormix run -").out, "7\n");
}

#[test]
fn a_legacy_code_page_is_named_with_its_place() {
    let message = Folder::with(b"(define (f)\n  \"caf\xe9\")").fails(2, &["run", "p.scm"]);
    assert!(message.contains("legacy code page") && message.contains("p.scm:2:7"), "{message}");
}

#[test]
fn deep_programs_and_data_overflow_nothing() {
    const DEPTH: usize = 30_000;
    for (open, close) in
        [("(+ 1 ", ")"), ("(if d s ", ")"), ("(let ((s (cons d s))) ", ")"), ("((lambda (a . b) ", ") 1)")]
    {
        let folder = Folder::with(format!("(define (f s d) {}d{})", open.repeat(DEPTH), close.repeat(DEPTH)));
        folder.write("deep", "(".repeat(DEPTH) + &")".repeat(DEPTH));
        folder.ok(&["specialize", "p.scm", "s=@deep", "-o", "r.scm"]);
        folder.ok(&["annotate", "p.scm", "--static", "s"]);
        assert_eq!(folder.ok(&["run", "r.scm", "2"]), folder.ok(&["run", "p.scm", "@deep", "2"]));
    }
}

#[test]
fn what_is_past_the_limits_is_refused_in_little_memory() {
    let folder = Folder::with("(".repeat(3_000_000));
    std::fs::File::create(folder.path("huge")).unwrap().set_len(1 << 33).unwrap();
    for (file, cause) in [("p.scm", "nest"), ("huge", "64 MiB"), ("/dev/zero", "64 MiB")] {
        let finished = folder.shell(&format!("ulimit -d 600000; anchormix check {file}"));
        assert!(finished.status == 2 && finished.err.contains(cause) && finished.err.len() < 2000, "{finished:?}");
    }
}

#[test]
fn output_replaces_a_file_only_on_success() {
    let folder = Folder::with("(define (f s) s)");
    folder.write("r.scm", "old");
    folder.fails(2, &["specialize", "p.scm", "t=1", "-o", "r.scm"]);
    folder.fails(2, &["specialize", "p.scm", "s=@r.scm", "-o", "r.scm"]);
    folder.fails(2, &["specialize", "p.scm", "-o", "./p.scm"]);
    folder.fails(2, &["specialize", "p.scm", "-o", "no/such/folder"]);
    assert_eq!([folder.read("r.scm"), folder.read("p.scm")], ["old", "(define (f s) s)"]);
    folder.ok(&["specialize", "p.scm", "s=1", "-o", "r.scm"]);
    assert_eq!(folder.read("r.scm"), "(define (f) 1)\n");
    assert_eq!(folder.path("").read_dir().unwrap().count(), 2);
}

#[test]
fn a_closed_pipe_ends_a_run_without_a_message() {
    let finished =
        Folder::with("(define (f) (make-list 500000 0))").shell("{ anchormix run p.scm; echo $? >&2; } | head -c 3");
    assert_eq!([finished.out, finished.err], ["(0 ", "141\n"]);
}
