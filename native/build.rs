//! Says whether there is a back end for the target. `Cargo.toml` has the same condition.

fn main() {
    let has = |name: &str, wanted: &[&str]| {
        std::env::var(format!("CARGO_CFG_TARGET_{name}")).is_ok_and(|found| wanted.contains(&found.as_str()))
    };
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(has_back_end)");
    if has("FAMILY", &["unix"])
        && has("ARCH", &["x86_64", "aarch64"])
        && has("POINTER_WIDTH", &["64"])
        && has("ENDIAN", &["little"])
    {
        println!("cargo::rustc-cfg=has_back_end");
    }
}
