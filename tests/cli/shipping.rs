//! From a language's source text to an executable that others run.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use crate::native::{outcome, prints};
use crate::{BINARY, Folder};

/// Each `i` counts up and each `o` prints. `?` adds a number from the input, and `/` divides by the count.
const LANGUAGE: &str = "(define (run source) (if (valid? (string->list source)) (go (string->list source) 0) 65))
(include \"check.scm\")
(define (go code n)
  (if (null? code)
      n
      (case (car code)
        ((#\\i) (go (cdr code) (+ n 1)))
        ((#\\o) (display n) (go (cdr code) n))
        ((#\\?) (go (cdr code) (+ n (read))))
        ((#\\/) (go (cdr code) (quotient 100 n)))
        (else (go (cdr code) n)))))";
const CHECK: &str = "(define (valid? code)
  (cond ((null? code) #t)
        ((memv (car code) '(#\\i #\\o #\\? #\\/ #\\newline)) (valid? (cdr code)))
        (else (display \"no such command: \" (current-error-port)) (display (car code) (current-error-port)) #f)))";

fn with_compiler() -> Folder {
    let folder = Folder::with(LANGUAGE);
    folder.write("check.scm", CHECK);
    prints(&folder, "anchormix compiler p.scm --text source --value status -o c && rm p.scm check.scm", "");
    folder
}

#[test]
fn a_compiler_reads_text_in_each_form_and_its_executable_gives_a_status() {
    let folder = with_compiler();
    let utf16 = Vec::from_iter("\u{feff}ii\r\no?\r\n".encode_utf16().flat_map(u16::to_le_bytes));
    for text in [&b"ii\no?"[..], b"\xef\xbb\xbfii\ro?\r", &utf16] {
        folder.write("a", text);
        assert_eq!(outcome(&folder, "./c a -o a.out && echo 5 | ./a.out"), (7, "2".into(), String::new()));
    }
    prints(&folder, "./c a -o a.out --value print && echo 5 | ./a.out", "27\n");
    prints(&folder, "./c a -o a.out --value ignore && echo 5 | ./a.out", "2");
    assert!(folder.shell("./c a -o a").err.contains("is an input"));
    assert!(folder.shell("./c --help").out.contains("SOURCE: The path of a text file"));
}

#[test]
fn a_compiler_shows_how_the_interpreter_rejects_a_program() {
    let folder = with_compiler();
    folder.write("a", "iix");
    let (status, _, warning) = outcome(&folder, "./c a -o a.out");
    assert_eq!(status, 0);
    assert!(warning.contains("the program ends with status 65. It prints:\n  no such command: x\n"), "{warning}");
    assert_eq!(outcome(&folder, "./a.out"), (65, String::new(), "no such command: x".into()));
}

#[test]
fn an_error_names_its_place_and_its_callers() {
    let folder = with_compiler();
    folder.write("a", "?/");
    let failed = "error: quotient: division by zero\n  at p.scm:10:31, in `go`\n";
    assert_eq!(outcome(&folder, "./c a -o a.out && echo 0 | ./a.out"), (1, String::new(), failed.into()));

    folder.write("p.scm", "(define (main xs) (+ 1 (sum xs)))\n(define (sum xs)\n  (if (null? xs) 0 (+ (first xs) (sum (cdr xs)))))\n(define (first xs) (last (car xs)))");
    for flag in ["", "--portable"] {
        let message = folder.shell(&format!("anchormix build p.scm -o p {flag} && ./p '((1) (2) 3)'")).err;
        let places = "\n  at p.scm:4:20, in `first`\n  called from p.scm:3:23, in `sum`\n  called from p.scm:3:34, in `sum`\n  called from p.scm:1:24, in `main`\n";
        assert!(message.ends_with(places), "{message}");
    }
}

#[test]
fn text_and_value_work_with_each_command() {
    let folder = Folder::with("(define (main text n) (display 'x) (+ n (string-length text)))");
    folder.write("a=b", "λ\r\n");
    prints(&folder, "anchormix specialize p.scm --text text=a=b", "(define (main n) (display 'x) (+ n 2))\n");
    assert_eq!(outcome(&folder, "anchormix build p.scm --text text=a=b --value status -o p && ./p 1").0, 3);
    assert_eq!(outcome(&folder, "anchormix run p.scm '\"abc\"' 1 --value status"), (4, "x".into(), String::new()));
    prints(&folder, "anchormix run p.scm '\"abc\"' 1 --value ignore", "x");
    folder.ok(&["explain", "p.scm", "--text", "text=a=b"]);
    assert!(folder.fails(2, &["build", "p.scm", "--text", "text=a=b", "-o", "a=b"]).contains("is an input"));
    assert!(folder.fails(2, &["specialize", "p.scm", "--text", "text"]).contains("NAME=FILE"));
    assert!(folder.fails(2, &["specialize", "p.scm", "--text", "text=missing"]).contains("cannot read missing"));
}

#[test]
fn anchormix_builds_without_its_run_time_system_and_through_the_loader() {
    let folder = Folder::with("(define (main x) (* x x))");
    // Not by this process, whose other threads may start children that hold the copy open for writing.
    let alone =
        folder.shell(&format!("cp {BINARY} alone && echo other > anchormix-runtime && ./alone build p.scm -o large"));
    assert!(alone.status == 0 && alone.err.contains("executables will be large"), "{alone:?}");
    prints(&folder, "anchormix build p.scm -o small && ./large 3 && ./small 4", "9\n16\n");
    let size = |name| folder.path(name).metadata().unwrap().len();
    assert!(size("small") < size("large"));
    for name in ["small", "large"] {
        // As `strip` does, this drops the end of the file.
        let (status, _, message) =
            outcome(&folder, &format!("head -c -100 {name} > cut && chmod +x cut && ./cut --help"));
        assert!(status == 2 && message.contains("has lost its program"), "{message}");
    }
    if let Some(loader) =
        ["/lib64/ld-linux-x86-64.so.2", "/lib/ld-linux-aarch64.so.1"].iter().find(|it| std::fs::exists(it).unwrap())
    {
        prints(
            &folder,
            &format!("{loader} {BINARY} build p.scm -o loaded && cmp loaded small && {loader} ./small 5"),
            "25\n",
        );
    }
}

#[test]
fn a_script_gets_all_its_arguments_and_no_byte_order_mark() {
    let folder = Folder::with("(write (cons (read-line) (cdr (command-line))))");
    let script = "anchormix build --script p.scm -o p && printf '\\357\\273\\277a\\n' | ./p --help -- -h";
    prints(&folder, script, "(\"a\" \"--help\" \"--\" \"-h\")");
}

const SIGINT: i32 = 2;
const SIGPIPE: i32 = 13;

#[test]
fn a_closed_pipe_ends_a_program_and_its_files_are_written() {
    let folder = Folder::with("(display 'kept (open-output-file \"log\")) (let loop () (display \"yes\\n\") (loop))");
    folder.ok(&["build", "--script", "p.scm", "-o", "p"]);
    let mut child = Command::new(folder.path("p")).current_dir(folder.path("")).stdout(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
    assert_eq!((child.wait().unwrap().signal(), &*folder.read("log")), (Some(SIGPIPE), "kept"));
}

#[test]
fn buffered_output_survives_a_signal_and_a_lack_of_memory() {
    let folder = Folder::with(
        "(define (main n) (display \"ready\\n\" (current-error-port)) (display 'kept)
           (display \"\\n\" (open-output-file \"started\")) (close-port (open-output-file \"waiting\"))
           (if (> n 0) (string-length (make-string n #\\a)) (let loop () (loop))))",
    );
    folder.ok(&["build", "p.scm", "-o", "p"]);
    let mut command = Command::new("env");
    command.args(["--default-signal=INT", "./p", "0"]).current_dir(folder.path(""));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stderr.take().unwrap()).read_line(&mut String::new()).unwrap();
    folder.shell(&format!("until [ -e waiting ]; do sleep 0.01; done; kill -INT {}", child.id()));
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.signal(), &*output.stdout, &*folder.read("started")), (Some(SIGINT), &b"kept"[..], "\n"));
    let (status, printed, _) = outcome(&folder, "rm started waiting; ulimit -v 1000000; ./p 1000000000");
    assert_eq!((status, &*printed), (3, "kept"));
}

#[test]
fn symbols_that_nothing_holds_are_freed() {
    let folder = Folder::with(
        "(define (name i) (string-append (make-string 100 #\\a) (number->string i)))
         (define (main n)
           (let loop ((i 0) (first (string->symbol (name (- n)))))
             (cond ((= i n) (eq? first (read (open-input-string (name (- n))))))
                   ((eq? first (string->symbol (name i))) 'wrong)
                   (else (loop (+ i 1) first)))))",
    );
    folder.ok(&["build", "p.scm", "--entry", "main", "-o", "p"]);
    prints(&folder, "ulimit -d 250000; ./p 1500000", "#t\n");
}
