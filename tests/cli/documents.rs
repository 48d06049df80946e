//! The commands in the README and the manual give the output that stands under them.

use crate::{Folder, ROOT};

/// Runs each `console` block. `$ ` starts a command, `> ` continues it, and a line `...` stands for any lines.
fn follow(document: &str) {
    let (folder, text) = (Folder::with_samples(), std::fs::read_to_string(format!("{ROOT}/{document}")).unwrap());
    let blocks: Vec<_> = text.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap()).collect();
    assert!(!blocks.is_empty());
    for step in blocks.iter().flat_map(|block| block.split("\n$ ").skip(1)) {
        let lines: Vec<_> = step.lines().collect();
        let (command, expected) =
            lines.split_at(1 + lines[1..].iter().take_while(|line| line.starts_with('>')).count());
        let command: Vec<_> = command.iter().map(|line| line.trim_start_matches('>').trim_start()).collect();
        let command = command.join("\n");
        let (found, expected) = (folder.shell(&format!("exec 2>&1\n{command}")).out, expected.join("\n"));
        let (start, end) = expected.split_once("\n...").unwrap_or((&expected, ""));
        let matches = if start == expected {
            found.trim_end() == start
        } else {
            found.starts_with(start) && found.trim_end().ends_with(end)
        };
        assert!(matches, "in {document}, `{command}` gives:\n{found}");
    }
}

#[test]
fn readme() {
    follow("README.md");
}

#[test]
fn tutorial() {
    follow("docs/tutorial.md");
}

#[test]
fn anchoring_and_termination() {
    follow("docs/anchoring.md");
    follow("docs/termination.md");
}

#[test]
fn executables() {
    follow("docs/native.md");
}

#[test]
fn bounds() {
    follow("docs/size.md");
    follow("docs/cost.md");
    follow("docs/ocaml.md");
}
