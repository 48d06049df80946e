//! Prints the tables of `docs/performance.md` that come from the samples. Needs Chez Scheme and GNU time.
//!
//! Arguments choose among the tables: `residuals`, `specialization`, `executables` and `language`.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const BINARY: &str = env!("CARGO_BIN_EXE_anchormix");
/// Each time is the least of this many runs.
const RUNS: usize = 5;

/// The folder of each sample, the static parameter of its interpreter, and the argument to time it on.
fn samples() -> [(&'static str, &'static str, String); 11] {
    [
        ("imp", "program", "300000".into()),
        ("registers", "code", "2000000".into()),
        ("automaton", "table", format!("\"-{0}.{0}\"", "1234567890".repeat(300_000))),
        ("machine", "term", "2000000".into()),
        ("forth", "dictionary", "1000000".into()),
        ("closures", "definitions", "12".into()),
        ("cps", "expression", "1000000".into()),
        ("lisp", "program", "200000".into()),
        ("secd", "term", "21".into()),
        ("bytecode", "code", "20000".into()),
        ("walker", "program", "100000".into()),
    ]
}

/// R7RS records, for Chez.
const RECORDS: &str = "(define-syntax define-record-type
  (syntax-rules ()
    ((_ type (make argument ...) is? (field get) ...)
     (begin (import (rename (only (rnrs) define-record-type) (define-record-type define-r6rs-record)))
            (define-r6rs-record (type make is?) (fields (immutable field get) ...))))))";

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn least(run: impl FnMut() -> f64) -> f64 {
    std::iter::repeat_with(run).take(RUNS).fold(f64::INFINITY, f64::min)
}

fn seconds(command: &mut Command) -> f64 {
    least(|| {
        let start = Instant::now();
        output(command);
        start.elapsed().as_secs_f64()
    })
}

/// The value of `run` under Chez on the data in `files`, and its time without reading and compiling.
fn under_chez(folder: &Path, program: &str, files: &[&Path]) -> (String, f64) {
    let arguments: String = files.iter().map(|file| format!("(with-input-from-file {file:?} read)")).collect();
    let script = format!(
        "{RECORDS}\n(define entry (let () {program}\nrun))\n(define arguments (list {arguments}))
         (define (now) (let ((t (current-time 'time-monotonic))) (+ (time-second t) (* 1e-9 (time-nanosecond t)))))
         (define (timed _) (let ((start (now))) (apply entry arguments) (- (now) start)))
         (printf \"~s ~s\" (apply entry arguments) (apply min (map timed (iota {RUNS}))))"
    );
    fs::write(folder.join("script.ss"), script).unwrap();
    let printed = output(Command::new("chezscheme").arg("--script").arg(folder.join("script.ss")));
    let (value, time) = printed.rsplit_once(' ').unwrap();
    (value.into(), time.parse().unwrap())
}

fn residual_speed(folder: &Path) {
    println!(
        "| sample | interpreted | residual | hand-written | residual / hand-written |\n{}",
        "| --- ".repeat(5) + "|"
    );
    for (name, parameter, argument) in samples() {
        let (sample, input) = (Path::new(ROOT).join("samples").join(name), folder.join("input"));
        let [interpreter, program, by_hand] =
            ["interpreter.scm", "program.sexp", "by-hand.scm"].map(|it| sample.join(it));
        fs::write(&input, argument).unwrap();
        let static_input = format!("{parameter}=@{}", program.display());
        let residual = output(Command::new(BINARY).arg("specialize").arg(&interpreter).arg(static_input));
        let [interpreter, by_hand] = [interpreter, by_hand].map(|file| fs::read_to_string(file).unwrap());
        let contestants = [(interpreter, &[&*program, &input][..]), (residual, &[&*input]), (by_hand, &[&*input])];
        // They take turns, so that a slow spell of the machine hits all three.
        let rounds = [(); RUNS].map(|()| contestants.each_ref().map(|(text, files)| under_chez(folder, text, files)));
        assert!(rounds[0].iter().all(|run| run.0 == rounds[0][0].0), "{name}: {rounds:?}");
        let [interpreted, residual, by_hand] =
            [0, 1, 2].map(|it| rounds.iter().map(|round| round[it].1 * 1e3).fold(f64::INFINITY, f64::min));
        println!("| {name} | {interpreted:.0} ms | {residual:.1} ms | {by_hand:.1} ms | {:.2} |", residual / by_hand);
    }
}

/// Builds each sample, and runs it beside its residual program under Chez.
fn executable_speed(folder: &Path) {
    /// An executable runs its entry this many times, so that its start and the reading of its input hardly count.
    const ROUNDS: usize = 30;
    println!("| sample | `build` | executable | Chez | executable / Chez |\n{}", "| --- ".repeat(5) + "|");
    let anchormix = |arguments: &[&str]| {
        let mut command = Command::new(BINARY);
        command.args(arguments).current_dir(folder);
        command
    };
    let (executable, input) = (folder.join("executable"), folder.join("input"));
    for (name, parameter, argument) in samples() {
        let interpreter = format!("{ROOT}/samples/{name}/interpreter.scm");
        let program = format!("{parameter}=@{ROOT}/samples/{name}/program.sexp");
        let build = seconds(&mut anchormix(&["build", &interpreter, &program, "-o", "executable"]));
        let residual = output(&mut anchormix(&["specialize", &interpreter, &program]));
        let rounds = "(define (rounds n x) (let ((value (run x))) (if (> n 1) (rounds (- n 1) x) value)))";
        fs::write(folder.join("rounds.scm"), format!("{residual}\n{rounds}")).unwrap();
        fs::write(&input, argument).unwrap();
        output(&mut anchormix(&["build", "rounds.scm", "--entry", "rounds", "-o", "executable"]));
        let mut run = Command::new(&executable);
        run.arg(ROUNDS.to_string()).arg(format!("@{}", input.display()));
        let (own, chez) =
            (seconds(&mut run) / ROUNDS as f64, [(); RUNS].map(|()| under_chez(folder, &residual, &[&input])));
        assert_eq!(output(&mut run).trim(), chez[0].0, "{name}");
        let chez = chez.iter().map(|round| round.1).fold(f64::INFINITY, f64::min);
        println!("| {name} | {:.0} ms | {:.1} ms | {:.1} ms | {:.2} |", build * 1e3, own * 1e3, chez * 1e3, own / chez);
    }

    println!("\n| loops | `build` | start | Chez's `compile-file` |\n{}", "| --- ".repeat(4) + "|");
    let interpreter = format!("{ROOT}/samples/imp/interpreter.scm");
    fs::write(folder.join("compile.ss"), "(compile-file \"loops.scm\")").unwrap();
    for loops in [100, 1000, 10_000] {
        fs::write(folder.join("loops"), loops_for("imp", loops)).unwrap();
        output(&mut anchormix(&["specialize", &interpreter, "program=@loops", "-o", "loops.scm"]));
        let build = seconds(&mut anchormix(&["build", &interpreter, "program=@loops", "-o", "executable"]));
        let start = seconds(Command::new(&executable).arg("1"));
        let chez = seconds(Command::new("chezscheme").args(["--script", "compile.ss"]).current_dir(folder));
        println!("| {loops} | {:.0} ms | {:.1} ms | {:.0} ms |", build * 1e3, start * 1e3, chez * 1e3);
    }
}

/// Builds the samples that have a scanner, with their programs and without.
fn language_speed(folder: &Path) {
    println!("| sample | `build` | interpreted | compiled |\n{}", "| --- ".repeat(4) + "|");
    let samples = [("objects", "text", "warehouse.txt", "3000"), ("basic", "source", "jobs.bas", "1000")];
    for (sample, parameter, program, argument) in samples {
        let [interpreter, text] = ["interpreter.scm", program].map(|it| format!("{ROOT}/samples/{sample}/{it}"));
        let build =
            |rest: &[&str]| seconds(Command::new(BINARY).args(["build", &interpreter]).args(rest).current_dir(folder));
        let time = build(&["--text", &format!("{parameter}={text}"), "-o", "compiled"]);
        build(&["-o", "interpreter"]);
        let [mut compiled, mut interpreted] = ["compiled", "interpreter"].map(|it| Command::new(folder.join(it)));
        compiled.arg(argument);
        let quoted = std::fs::read_to_string(&text).unwrap().replace('\\', "\\\\").replace('"', "\\\"");
        interpreted.args([&format!("\"{quoted}\""), argument]);
        assert_eq!(output(&mut compiled), output(&mut interpreted));
        let [compiled, interpreted] = [compiled, interpreted].map(|mut it| seconds(&mut it) * 1e3);
        println!("| {sample} | {:.0} ms | {interpreted:.0} ms | {compiled:.1} ms |", time * 1e3);
    }
}

/// A program of so many loops, for the interpreter of `sample`.
fn loops_for(sample: &str, loops: usize) -> String {
    let all = |one: &dyn Fn(usize) -> String| (0..loops).map(one).collect::<String>();
    match sample {
        "imp" => {
            let one = |n| {
                format!("(:= i argument) (repeat (i > 0) (:= answer (answer + (i mod {}))) (:= i (i - 1)))\n", n + 2)
            };
            format!("(program (answer i)\n{})", all(&one))
        }
        "walker" => {
            let one = |n| {
                format!("(set i argument) (while (< 0 i) (set answer (+ answer (% i {}))) (set i (+ i -1)))\n", n + 2)
            };
            format!("((let answer 0) (let i 0)\n{}(return answer))", all(&one))
        }
        _ => {
            let one = |n| {
                let (test, body, next) = (6 + 32 * n, 15 + 32 * n, 34 + 32 * n);
                format!(
                    "2 0 3 2  2 2 1 0 9 11 {body} 10 {next}  2 1 2 2 1 {} 8 5 3 1  2 2 1 -1 5 3 2 10 {test}\n",
                    n + 2
                )
            };
            format!("#(3 0\n{}2 1 0)", all(&one))
        }
    }
}

/// Compiles programs with more and more loops, for a pure interpreter and for two with a mutable store.
fn specializer_speed(folder: &Path) {
    println!(
        "| sample | loops | analysis | specialization | whole process | peak memory |\n{}",
        "| --- ".repeat(6) + "|"
    );
    let interpreters = [("imp", "program"), ("walker", "program"), ("bytecode", "code")];
    for ((name, parameter), loops) in interpreters.into_iter().flat_map(|it| [100, 1000, 10_000].map(|n| (it, n))) {
        fs::write(folder.join("loops"), loops_for(name, loops)).unwrap();
        let mut command = Command::new("time");
        command.args([
            "-f",
            "%M",
            "-o",
            "memory",
            BINARY,
            "specialize",
            &format!("{ROOT}/samples/{name}/interpreter.scm"),
        ]);
        command.args([&format!("{parameter}=@loops"), "--json"]).current_dir(folder);
        let reports: Vec<serde_json::Value> = (0..RUNS).map(|_| output(&mut command).parse().unwrap()).collect();
        let phase = |name: &str| {
            reports.iter().map(|it| it["seconds"][name].as_f64().unwrap() * 1e3).fold(f64::INFINITY, f64::min)
        };
        let kilobytes: f64 = fs::read_to_string(folder.join("memory")).unwrap().trim().parse().unwrap();
        println!(
            "| {name} | {loops} | {:.1} ms | {:.0} ms | {:.0} ms | {:.0} MB |",
            phase("analysis"),
            phase("specialization") + phase("clean-up"),
            seconds(&mut command) * 1e3,
            kilobytes / 1e3
        );
    }
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let chosen = Vec::from_iter(std::env::args().skip(1).filter(|argument| !argument.starts_with('-')));
    let tables = ["residuals", "specialization", "executables", "language"].into_iter().zip([
        residual_speed,
        specializer_speed,
        executable_speed,
        language_speed,
    ]);
    for (_, table) in tables.filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|it| it == name)) {
        table(folder.path());
        println!();
    }
}
