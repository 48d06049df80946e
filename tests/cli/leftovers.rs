//! What `explain` says is left for run time, and the hints that go with `still interpreted`.

use crate::Folder;

const OBJECTS: &str = "samples/objects/interpreter.scm";

/// The sample's program, and after it a call on many classes and a closure that is made in each turn.
fn with_slow_spots() -> (Folder, String) {
    let folder = Folder::with_samples();
    let classes: String = ('a'..='i')
        .zip(0..)
        .map(|(it, n)| format!("class Shape{it}\n  init() end\n  area() return {n} + argument end\nend\n"))
        .collect();
    let pushes: String = ('a'..='i').map(|n| format!("shapes = new Link(new Shape{n}(), shapes)\n")).collect();
    let sample = folder.read("samples/objects/warehouse.txt");
    let (definitions, last) = sample.trim_end().rsplit_once('\n').unwrap();
    let text = format!(
        "{definitions}\n{classes}let shapes = nil\nlet turn = 0\nwhile turn < argument\n{pushes}turn = turn + 1\nend\n\
         let surface = 0\nwhile shapes\n  turn = 0\n  while turn < argument\n    let inner = 0\n    while inner < turn\n\
         surface = surface + shapes.item.area()\n      inner = inner + 1\n    end\n    turn = turn + 1\n  end\n\
         shapes = shapes.rest\nend\n{last} + surface\n"
    );
    folder.write("slow.txt", &text);
    (folder, text)
}

#[test]
fn the_first_screen_leads_to_the_line_of_a_program_that_was_parsed_from_text() {
    let (folder, text) = with_slow_spots();
    let line = 1 + text.lines().position(|line| line.contains("item.area()")).unwrap();
    let screen = folder.ok(&["explain", OBJECTS, "--text", "text=slow.txt"]);
    let first = screen.split("\n\n").nth(1).unwrap();
    assert!(first.starts_with("a dispatch among 9 alternatives, in 3 loops: "), "{screen}");
    assert!(first.contains(&format!("for near slow.txt:{line}: surface = ")), "{screen}");
    assert!(screen.lines().count() <= 40 && screen.contains("is built, in "), "{screen}");
    assert!(screen.contains("\nalso in loops, dispatches: slow.txt:"), "{screen}");

    let json = folder.json(&["explain", OBJECTS, "--text", "text=slow.txt"]);
    let (left, counts) = (json["left"].as_array().unwrap(), counts_of(&folder));
    assert_eq!((&left[0]["width"], &left[0]["piece"]["place"]["line"]), (&9.into(), &line.into()));
    assert_eq!(left.iter().filter(|it| it["kind"] == "dispatch").count(), json["counts"]["dispatch"]["all"]);
    assert!(screen.starts_with(&counts) && counts.lines().count() == 6);
    let all = folder.ok(&["explain", OBJECTS, "--text", "text=slow.txt", "--all"]);
    assert!(all.matches("\na dispatch").count() == json["counts"]["dispatch"]["all"] && all.contains(" is mixed"));
}

fn counts_of(folder: &Folder) -> String {
    folder.ok(&["explain", OBJECTS, "--text", "text=slow.txt", "--stats"])
}

#[test]
fn a_piece_of_a_datum_has_its_exact_place_or_is_quoted() {
    let folder = Folder::with(
        "(define (run program xs) (if (null? xs) '() (cons (value program (car xs)) (run program (cdr xs)))))
         (define (value e x) (case (car e) ((find) (assq (cadr e) x)) ((first) (car (value (cadr e) x))) (else (error \"no\" (list x)))))",
    );
    folder.write("a.sexp", "(first\n  (find a))");
    let screen = folder.ok(&["explain", "p.scm", "program=@a.sexp"]);
    let entry = "a list is searched for the key a, in a loop: p.scm:2:52, in `value`\n  \
                 for a.sexp:2:3: (find a)\n  because it is read from a run-time object: p.scm:1:66";
    assert!(screen.contains(entry) && screen.contains("and it comes from the input `xs`: p.scm:1:22"), "{screen}");
    assert!(folder.ok(&["explain", "p.scm", "program=(find a)"]).contains("\n  for (find a)\n"));
    assert!(
        folder
            .run(&["specialize", "p.scm", "program=@a.sexp", "--stats"])
            .err
            .contains("look-ups by key: 1 (1 in loops)")
    );
}

const EVALUATOR: &str = "(define (value e x)
  (cond ((number? e) e)
        ((symbol? e) x)
        ((eq? (car e) 'sum) (+ (value (cadr e) x) (value (caddr e) x)))
        ((eq? (car e) 'run) (value (value (cadr e) x) 0))
        (else (error \"what?\" e))))";

const MACHINE: &str = "(define (run code x) (step code 0 x))
(define (step code pc x)
  (let ((instruction (list-ref code (quotient pc 2))))
    (case instruction
      ((down) (step code (+ pc 2) (- x 1)))
      ((again) (step code (if (> x 0) 0 (+ pc 2)) x))
      (else x))))";

/// Holds that `before` gets this `hint`, and that `after` gets no warning.
fn cures(folder: &Folder, before: &str, hint: &str, after: &str) {
    let message = folder.shell(before).err;
    assert!(message.contains("still interpreted") && message.contains(&format!("Help: {hint}")), "{before}: {message}");
    let finished = folder.shell(after);
    assert_eq!((finished.status, &*finished.err), (0, ""), "{after}");
}

#[test]
fn each_hint_works() {
    let (folder, command) = (Folder::with(MACHINE), "anchormix specialize p.scm 'code=(down down again stop)'");
    for flag in ["--classic", "--proved-only"] {
        cures(&folder, &format!("{command} {flag}"), &format!("leave out {flag}"), command);
    }
    cures(&folder, &format!("{command} --dynamic step.pc"), "leave out --dynamic", command);

    let command = "anchormix specialize p.scm 'program=(sum 1 (run x))'";
    folder.write("p.scm", format!("(define (run program x) (value program x))\n{EVALUATOR}"));
    let tested =
        format!("sed -i 's/x) (value program x)/x) (assert (number? x)) (value program x)/' p.scm && {command}");
    cures(&folder, command, "if the other inputs are never code", &tested);

    let state = "(define kept (list 0))\n(define (run program)\n  (let ((old (car kept))) (set-car! kept (list 'sum program 1)) (list (value old (read)) kept)))";
    folder.write("p.scm", format!("{state}\n{EVALUATOR}"));
    let rest = "p.scm --entry run 'program=(sum 1 (run 2))'";
    cures(
        &folder,
        &format!("anchormix specialize {rest}"),
        "use `anchormix build`",
        &format!("anchormix build {rest} -o p"),
    );
}

#[test]
fn there_is_no_hint_where_none_would_work() {
    let folder = Folder::with(format!("(define (run program x) (value program (read)))\n{EVALUATOR}"));
    for flags in [&[][..], &["--proved-only"]] {
        let message = folder.run(&[&["specialize", "p.scm", "program=(sum 1 (run x))"], flags].concat()).err;
        assert!(message.contains("still interpreted") && !message.contains("Help"), "{message}");
        assert!(message.contains("it comes from outside the program"), "{message}");
    }
}
