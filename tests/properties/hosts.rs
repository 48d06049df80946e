//! A seeded batch of residual programs, run by Guile and by Chez Scheme.

use std::cell::RefCell;
use std::process::Command;

use anchormix_specializer::analysis::Mode;
use proptest::prelude::*;

use crate::generator::{Dialect, cases};
use crate::specialization::{analyze, residual};
use crate::{Ending, for_all, measure};

/// Loads each file, and writes a line for the call. The programs' own errors are told apart by what they raise.
const DRIVER: &str = "(define (try file arguments)
  (load file)
  (call/cc (lambda (k)
             (with-exception-handler (lambda (e) (display (if (symbol? e) e 'failure)) (k #f))
                                     (lambda () (write (apply (eval 'f0 (interaction-environment)) arguments))))))
  (newline))\n";

#[test]
fn both_hosts_do_what_the_source_does() {
    let (folder, batch) = (tempfile::tempdir().unwrap(), RefCell::new(Vec::new()));
    let total = for_all(200, prop_oneof![cases(Dialect::Identities), cases(Dialect::Effects)], |mut case| {
        case.text =
            case.text.replace("(error \"oops-1\")", "(raise 'oops-1)").replace("(error \"oops-2\")", "(raise 'oops-2)");
        let (subject, analysis) = analyze(&case, Mode::Guarded);
        let run = measure(&subject.program, &case.values(), 5000);
        let ending = match run.ending {
            Ending::Value(text) if !text.contains('#') => text,
            Ending::Raised(text) => {
                ["oops-1", "oops-2"].into_iter().find(|it| text.contains(it)).unwrap_or("failure").into()
            }
            _ => return Ok(()),
        };
        let (text, file) = (residual(&case, &analysis)?.1, format!("{}.scm", batch.borrow().len()));
        std::fs::write(folder.path().join(&file), &text).unwrap();
        let dynamic: Vec<_> = case.arguments.iter().zip(&case.is_static).filter(|it| !it.1).map(|it| &**it.0).collect();
        let call = format!("(try \"{file}\" (read (open-input-string \"({})\")))\n", dynamic.join(" "));
        batch.borrow_mut().push((call, run.output + &ending, format!("{case:?}\n{text}")));
        Ok(())
    });
    let batch = batch.into_inner();
    assert!(4 * batch.len() >= total as usize, "only {} of {total} runs end", batch.len());
    std::fs::write(folder.path().join("all.scm"), batch.iter().fold(DRIVER.to_owned(), |all, it| all + &it.0)).unwrap();
    for command in [&["guile", "--no-auto-compile", "-s"][..], &["chezscheme", "--script"]] {
        let Ok(output) = Command::new(command[0]).args(&command[1..]).arg("all.scm").current_dir(&folder).output()
        else {
            assert!(std::env::var_os("CI").is_none(), "{} is required when CI is set", command[0]);
            continue;
        };
        let printed = String::from_utf8(output.stdout).unwrap();
        let lines = printed.lines().map(Some).chain(std::iter::repeat(None));
        for ((_, expected, case), found) in batch.iter().zip(lines) {
            assert!(
                found == Some(expected),
                "{} gives {found:?}, not {expected}: {}{case}",
                command[0],
                String::from_utf8_lossy(&output.stderr)
            );
        }
    }
}
