# ferrostm. `make help` lists the targets, and V=1 shows the commands.

BUILD  ?= build
CARGO  ?= cargo
CFLAGS ?= -O2 -g
# `make WERROR=` builds with a compiler whose warnings we have not met yet.
WERROR ?= -Werror
override CFLAGS += -Wall -Wextra $(WERROR)

# The folder that C programs name with -I.
STM_INCLUDE := $(BUILD)/include

# A fragment adds files to `make` through ALL, targets to `make test` through TESTS, and the
# Debian packages that those tests need through TEST_PACKAGES. SEPARATE_TESTS run beside TESTS, so
# they must not use what `make` builds. QUICK_TESTS are those of `make check`, and
# `make test-full` sets FULL.
ALL            :=
TESTS          :=
SEPARATE_TESTS :=
QUICK_TESTS    :=
BUILD_PACKAGES := gcc libc6-dev libhwloc15
TEST_PACKAGES  := g++

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-print-directory

ifneq ($(V),1)
.SILENT:
export CARGO_TERM_QUIET := true
endif

# For a make of ours, unless the user has chosen a number of jobs.
IN_PARALLEL = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

include mk/library.mk mk/rust-checks.mk
-include c-tests/c-tests.mk
-include stamp-c/stamp.mk bench/bench.mk mk/bench.mk mk/stmctl-tests.mk mk/check.mk mk/itm.mk mk/hardware.mk mk/install.mk mk/aarch64.mk

.PHONY: all stamp check test test-full lint-c clean help

all: $(ALL) ## Build the libraries, the headers, stmctl and the workloads into build/

# Each step is a make of its own, so that -j cannot start one before the last has finished.
stamp: ## Install what is missing, build the STAMP workloads and run them
	@CARGO='$(CARGO)' scripts/setup.sh $(BUILD_PACKAGES)
	@echo "Building the library"
	@$(MAKE) $(BUILD)/dynamic/libstm.so
	@echo "Building stmctl"
	@$(MAKE) $(BUILD)/bin/stmctl
	@echo "Building the archives, libitm and the workloads"
	@$(MAKE) $(IN_PARALLEL) all stamp-programs
	@$(MAKE) stamp-run

check: ## Run the lints and the quick tests
	@MAKE='$(MAKE)' scripts/lanes.sh 'lint test-rust' 'all $(QUICK_TESTS)'

test: ## Install what is missing, then run the lints and the tests, over every pair of settings
	@CARGO='$(CARGO)' scripts/setup.sh --lints $(BUILD_PACKAGES) $(sort $(TEST_PACKAGES))
	@MAKE='$(MAKE)' scripts/lanes.sh 'lint $(SEPARATE_TESTS)' 'all $(TESTS)'

test-full: ## The same over every combination, with the build for aarch64
	@$(MAKE) test FULL=1

TEST_PACKAGES += cppcheck

.PHONY: lint
lint: lint-rust lint-layers lint-c ## Run rustfmt, clippy, cargo check, cppcheck and the check of the layers

lint-c:
	scripts/cppcheck.sh

clean: ## Remove build/ and Cargo's output
	rm -rf $(BUILD)
	$(CARGO) clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.* ## /\1\t/p' $(MAKEFILE_LIST) | expand -t 16
