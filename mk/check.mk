# The history checker and the models. See docs/testing.md.

CHECKER := $(BUILD)/check/checker

# `make soak` runs until both limits are reached.
SOAK_SECONDS      ?= 300
SOAK_TRANSACTIONS ?= 100000000
SOAK_SEED         ?= $(shell date +%s)

TESTS += test-histories test-bugs

.PHONY: checker test-histories test-bugs soak

# The release profile shares its dependencies with the library's own build.
checker: toolchain ## Build the history checker, with yield points, into build/check/
	$(CARGO) build --release --package checker --features hooks \
	    --config profile.release.package.ferrostm.debug-assertions=true \
	    --config profile.release.package.ferrostm.codegen-units=16
	@install -D $(RELEASE)/checker $(CHECKER)

test-histories: checker ## Check random histories under every configuration
	$(CHECKER) quick

test-bugs: checker ## Show that the checker catches each deliberate bug
	$(CHECKER) bugs

soak: checker ## Check histories for SOAK_SECONDS (300) and SOAK_TRANSACTIONS (100 million)
	$(CHECKER) soak --seconds $(SOAK_SECONDS) --transactions $(SOAK_TRANSACTIONS) --seed $(SOAK_SEED)
