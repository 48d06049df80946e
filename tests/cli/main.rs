//! The command, as users run it.

mod analysis;
mod browser;
mod classes;
mod compilers;
mod cost;
mod diagnostics;
mod dialects;
mod documents;
mod effects;
mod expansion;
mod files;
mod guile;
mod habits;
mod hosts;
mod identity;
mod imperative;
mod integers;
mod language;
mod leftovers;
mod licenses;
mod machines;
mod mixed;
mod native;
mod ocaml;
mod printing;
mod programs;
mod regression;
mod residuals;
mod sharper;
#[cfg(target_os = "linux")]
mod shipping;
mod size;
mod state;
mod suites;
mod two_level;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const BINARY: &str = env!("CARGO_BIN_EXE_anchormix");

/// A scratch folder to run the command in.
struct Folder(tempfile::TempDir);

#[derive(Debug)]
struct Finished {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    /// A folder with `program` in `p.scm`.
    fn with(program: impl AsRef<[u8]>) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        folder.write("p.scm", program);
        folder
    }

    /// A folder with a copy of `samples`.
    fn with_samples() -> Folder {
        fn copy(from: &Path, to: &Path) {
            std::fs::create_dir(to).unwrap();
            for entry in from.read_dir().unwrap().map(Result::unwrap) {
                match entry.path().is_dir() {
                    true => copy(&entry.path(), &to.join(entry.file_name())),
                    false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
                }
            }
        }
        let folder = Folder::with("");
        copy(&Path::new(ROOT).join("samples"), &folder.path("samples"));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn finish(&self, command: &mut Command) -> Finished {
        let output = command.current_dir(&self.0).stdin(Stdio::null()).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Finished { status: output.status.code().unwrap_or_else(|| panic!("killed: {err}")), out, err }
    }

    fn run(&self, arguments: &[&str]) -> Finished {
        self.finish(Command::new(BINARY).args(arguments))
    }

    /// Runs a shell command in which `anchormix` is the program under test.
    fn shell(&self, script: &str) -> Finished {
        let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        self.finish(Command::new("sh").args(["-c", script]).env("PATH", path))
    }

    /// The output of a command that must succeed.
    fn ok(&self, arguments: &[&str]) -> String {
        let finished = self.run(arguments);
        assert_eq!(finished.status, 0, "{arguments:?}: {}", finished.err);
        finished.out
    }

    /// The message of a command that must end with `status`.
    fn fails(&self, status: i32, arguments: &[&str]) -> String {
        let finished = self.run(arguments);
        assert_eq!((finished.status, &*finished.out), (status, ""), "{arguments:?}: {}", finished.err);
        finished.err
    }

    fn json(&self, arguments: &[&str]) -> serde_json::Value {
        serde_json::from_str(&self.ok(&[arguments, &["--json"]].concat())).unwrap()
    }
}

/// Whether `tool` is installed. In CI it must be.
fn has(tool: &str) -> bool {
    let found = Command::new(tool).arg("--version").output().is_ok();
    assert!(found || std::env::var_os("CI").is_none(), "{tool} is required when CI is set");
    if !found {
        // Past the test harness, which hides what a passing test prints.
        std::io::Write::write_all(
            &mut std::io::stderr(),
            format!("notice: {tool} is missing, so a test is skipped\n").as_bytes(),
        )
        .unwrap();
    }
    found
}
