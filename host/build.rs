//! Gives this build a fingerprint, by which `anchormix` knows that the run-time system beside it can run its code.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

fn hash_all(path: &Path, state: &mut DefaultHasher) {
    let mut inside: Vec<_> = path.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    inside.sort();
    inside.iter().for_each(|path| hash_all(path, state));
    std::fs::read(path).ok().hash(state);
}

fn main() {
    let mut state = DefaultHasher::new();
    ["CARGO_PKG_VERSION", "TARGET"].map(|name| std::env::var(name).ok()).hash(&mut state);
    // A published package has no neighbors, and its version says it all.
    for folder in ["src", "../native/src", "../language/src"].map(Path::new).into_iter().filter(|it| it.exists()) {
        println!("cargo::rerun-if-changed={}", folder.display());
        hash_all(folder, &mut state);
    }
    println!("cargo::rustc-env=FINGERPRINT={:016x}", state.finish());
}
