# The history checker and the models. See docs/testing.md.

CHECKER := $(BUILD)/check/checker
MODELS  := $(BUILD)/check/models

# `make soak` runs until both limits are reached.
SOAK_SECONDS      ?= 300
SOAK_TRANSACTIONS ?= 100000000
SOAK_SEED         ?= $(shell date +%s)

TESTS          += test-histories test-bugs
SEPARATE_TESTS += test-models

.PHONY: checker models test-histories test-bugs test-models soak

checker: toolchain ## Build the history checker, with yield points, into build/check/
	$(CARGO) build --release --package checker --features hooks \
	    --config profile.release.package.ferrostm.debug-assertions=true
	@install -D $(CARGO_OUTPUT)/release/checker $(CHECKER)

# loom needs unwinding, which the release profile rules out.
models: toolchain ## Build the loom models into build/check/
	$(CARGO) build --package models --features model \
	    --config profile.dev.package.loom.opt-level=2 \
	    --config profile.dev.package.ferrostm.opt-level=1
	@install -D $(CARGO_OUTPUT)/debug/models $(MODELS)

test-histories: checker ## Check random histories under every pair of settings
	$(CHECKER) quick $(if $(FULL),,--pairs)

test-bugs: checker ## Show that the checker catches each deliberate bug
	$(CHECKER) bugs

test-models: models ## Explore the protocols with loom, whole and broken
	$(MODELS)

soak: checker ## Check histories for SOAK_SECONDS (300) and SOAK_TRANSACTIONS (100 million)
	$(CHECKER) soak --seconds $(SOAK_SECONDS) --transactions $(SOAK_TRANSACTIONS) --seed $(SOAK_SEED)
