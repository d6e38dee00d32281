# Lints and tests of the Rust code. Where it can, a command covers the whole workspace, so that
# features resolve alike and a dependency is built once.

SEPARATE_TESTS += test-rust

.PHONY: lint-rust lint-layers test-rust

lint-rust:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	$(CARGO) clippy --package ferrostm --package checker --features checker/hooks --all-targets --locked -- -D warnings
	$(CARGO) clippy --package ferrostm --package models --features models/model --locked -- -D warnings
	$(CARGO) check --workspace --all-targets --locked

lint-layers:
	$(CARGO) run --locked --package layers -- src tools/stmctl/src

test-rust: ## Run the Rust tests and check the headers
	$(CARGO) test --workspace --locked

# The tests of tools/headers check the committed headers for drift, and read them back with bindgen.
TEST_PACKAGES += libclang-dev

.PHONY: headers
headers: ## Regenerate include/ from src/ffi/
	$(CARGO) run --package headers
