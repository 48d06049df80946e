//! The notices that `--licenses` prints are those of the crates in the lock file. `make licenses` renews them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Folder, ROOT};

/// The linker leaves these out of the run-time system, and what only they need.
const NOT_IN_EXECUTABLES: [&str; 3] = ["cranelift-codegen", "target-lexicon", "imbl"];

/// A crate's name and version.
type Package = (String, String);

fn cargo(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO")).args(arguments).arg("--locked").current_dir(ROOT).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The other people's crates that `root` links, on Linux.
fn linked(root: &str, pruned: &[&str]) -> BTreeSet<Package> {
    let mut arguments = vec!["tree", "-p", root, "-e", "normal,no-proc-macro", "--prefix", "none"];
    arguments.extend(["--target", "x86_64-unknown-linux-gnu"]);
    arguments.extend(pruned.iter().flat_map(|name| ["--prune", name]));
    let package =
        |line: &str| line.split_once(" v").map(|(name, rest)| (name.into(), rest.split(' ').next().unwrap().into()));
    cargo(&arguments).lines().filter(|line| !line.starts_with("anchormix")).filter_map(package).collect()
}

fn license_files(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_name().unwrap().to_string_lossy().to_uppercase();
        if path.is_dir() {
            found.extend(license_files(&path));
        } else if ["LICENSE", "LICENCE", "COPYING", "NOTICE"].iter().any(|it| name.starts_with(it)) {
            found.push(path);
        }
    }
    found.sort();
    found
}

/// The texts that go with a crate. Where it offers a choice, the MIT license is taken.
fn texts(package: &serde_json::Value) -> Vec<String> {
    let (license, manifest) = (package["license"].as_str().unwrap(), package["manifest_path"].as_str().unwrap());
    assert!(!license.contains("GPL"), "{manifest}");
    let mut files = license_files(Path::new(manifest).parent().unwrap());
    let is = |path: &PathBuf, kind| path.file_name().unwrap().to_string_lossy().to_uppercase().contains(kind);
    if files.iter().any(|path| is(path, "MIT")) {
        files.retain(|path| ["MIT", "NOTICE", "UNICODE"].into_iter().any(|kind| is(path, kind)));
    }
    let read = |path: PathBuf| {
        let text = String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned();
        Vec::from_iter(text.trim_matches(['\n', '\r']).lines().map(str::trim_end)).join("\n")
    };
    let authors = Vec::from_iter(package["authors"].as_array().unwrap().iter().flat_map(|it| it.as_str())).join(", ");
    match files.is_empty() {
        true => vec![format!("The package has no license file. Its terms are {license}. Its authors: {authors}")],
        false => files.into_iter().map(read).collect(),
    }
}

fn notices(heading: &str, packages: &BTreeSet<Package>, metadata: &serde_json::Value) -> String {
    // Texts that differ only in their layout stand once.
    let mut by_text = BTreeMap::<String, (BTreeSet<String>, String)>::new();
    for (name, version) in packages {
        let all = metadata["packages"].as_array().unwrap();
        let package = all.iter().find(|it| it["name"] == **name && it["version"] == **version).unwrap();
        let [license, home] = ["license", "repository"].map(|key| package[key].as_str().unwrap_or_default());
        for text in texts(package) {
            let users = &mut by_text.entry(text.split_whitespace().collect()).or_insert((BTreeSet::new(), text)).0;
            users.insert(format!("{name} {version} ({license}) {home}").trim_end().into());
            // It has the same holders and the same text.
            users.extend((name == "libc").then(|| "the Rust standard library (MIT OR Apache-2.0)".into()));
        }
    }
    let mut sections = Vec::from_iter(by_text.into_values());
    sections.sort();
    let section =
        |(users, text): (BTreeSet<_>, _)| format!("{:-<80}\n{}\n\n{text}\n\n", "", Vec::from_iter(users).join("\n"));
    format!("{heading}\n\n{}", sections.into_iter().map(section).collect::<String>())
}

#[test]
fn the_notices_are_those_of_the_lock_file() {
    let metadata = cargo(&["metadata", "--format-version", "1", "--filter-platform", "x86_64-unknown-linux-gnu"]);
    let metadata = serde_json::from_str(&metadata).unwrap();
    let in_executables = &linked("anchormix-host", &NOT_IN_EXECUTABLES) | &linked("mimalloc", &[]);
    let others = &linked("anchormix", &[]) - &in_executables;
    let own = std::fs::read_to_string(format!("{ROOT}/LICENSE")).unwrap();
    let first = format!(
        "An executable that anchormix builds has its run-time system.\n\n{own}\nIt may have code of these too."
    );
    let second = "anchormix itself, and a compiler that it writes, may also have code of these. The source of those \
                  under the MPL\nis at the address beside their names, and has not been changed.";
    let files = [
        ("executable", notices(&first, &in_executables, &metadata)),
        ("compiler", notices(second, &others, &metadata)),
    ];
    assert!(!files[0].1.contains("MPL-2") && files[1].1.contains("Mozilla Public License"));
    if std::env::var_os("ANCHORMIX_RENEW_LICENSES").is_some() {
        return files
            .iter()
            .for_each(|(name, text)| std::fs::write(format!("{ROOT}/licenses/{name}.txt"), text).unwrap());
    }
    let folder = Folder::with("");
    assert!(folder.ok(&["--licenses", "executable"]) == files[0].1, "run `make licenses`");
    assert!(folder.ok(&["--licenses"]) == files[0].1.clone() + &files[1].1, "run `make licenses`");
}

#[test]
fn the_run_time_system_has_no_compiler() {
    if crate::has("nm") {
        let symbols = |binary| String::from_utf8(Command::new("nm").arg(binary).output().unwrap().stdout).unwrap();
        let (runtime, whole) = (symbols(env!("CARGO_BIN_EXE_anchormix-runtime")), symbols(crate::BINARY));
        for name in
            ["cranelift_codegen", "target_lexicon", "imbl", "anchormix_specializer", "anchormix_language6expand"]
        {
            assert_eq!((runtime.contains(name), whole.contains(name)), (false, true), "{name}");
        }
    }
}
