# The cross build for aarch64, and its tests under qemu-user. On an aarch64 machine, plain `make` and
# `make test` do the job.

ifeq ($(shell uname -m),x86_64)

AARCH64        := $(BUILD)/aarch64
AARCH64_TOOLS  := $(abspath $(AARCH64)/toolchain)
AARCH64_TRIPLE := aarch64-unknown-linux-gnu

ifdef FULL
SEPARATE_TESTS += test-aarch64
TEST_PACKAGES  += gcc-aarch64-linux-gnu g++-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
endif

# The same rules, with another compiler and another build folder.
AARCH64_OPTIONS = BUILD=$(AARCH64) CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ \
	RUSTC=$(AARCH64_TOOLS)/rustc CARGO_BUILD_TARGET=$(AARCH64_TRIPLE) \
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
in_aarch64 = $(patsubst $(BUILD)/%,$(AARCH64)/%,$(1))

$(AARCH64_TOOLS)/rustc: scripts/aarch64-toolchain.sh
	scripts/aarch64-toolchain.sh $(@D)

.PHONY: aarch64 test-aarch64

aarch64: $(AARCH64_TOOLS)/rustc ## Cross-build the libraries into build/aarch64
	$(MAKE) $(AARCH64_OPTIONS) $(call in_aarch64,$(filter-out $(BUILD)/bin/%,$(ALL)))

test-aarch64: aarch64 ## Run the C and -fgnu-tm tests for aarch64 under qemu-user
	$(MAKE) -j$(shell nproc) $(AARCH64_OPTIONS) $(call in_aarch64,$(C_TESTS)/suite-static $(ITM_PROGRAMS))
	scripts/test-aarch64.sh $(AARCH64)

endif
