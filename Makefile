.PHONY: build test properties valgrind lint bench fuzz install licenses

build:
	cargo build --release

test:
	cargo test --workspace

# The property tests, on more cases and other ones each time.
properties:
	PROPTEST_CASES=5000 ANCHORMIX_SEED=$$(date +%s) cargo test --release --test properties

# The tests of the heap. Valgrind must know that a stack of 8 MB can be emptied at once.
valgrind:
	cargo test -p anchormix-native --test heap \
	  --config 'target."cfg(all())".runner = "valgrind -q --error-exitcode=1 --max-stackframe=16000000"'

lint:
	cargo fmt --all --check
	cargo clippy --workspace --all-targets -- -D warnings

# Needs Chez Scheme and GNU time.
bench:
	cargo bench --bench figures

# Needs cargo-fuzz. Ten minutes for each target, starting from the samples and the tests.
fuzz:
	mkdir -p fuzz/corpus/scheme fuzz/corpus/two_level fuzz/corpus/expander fuzz/corpus/ocaml
	cargo fuzz run --sanitizer none scheme fuzz/corpus/scheme samples -- -max_total_time=600
	cargo fuzz run --sanitizer none two_level fuzz/corpus/two_level tests/fixtures -- -max_total_time=600
	cargo fuzz run --sanitizer none expander fuzz/corpus/expander tests/cli/scripts -- -max_total_time=600
	cargo fuzz run --sanitizer none ocaml fuzz/corpus/ocaml language/library/ocaml -- -max_total_time=600

install:
	cargo install --path . --locked

# The notices that `--licenses` prints, after a change of the lock file.
licenses:
	ANCHORMIX_RENEW_LICENSES=1 cargo test --test cli the_notices
