# The cross build for aarch64, and its tests under qemu-user. On an aarch64 machine, plain `make` and
# `make test` do the job.

ifeq ($(shell uname -m),x86_64)

AARCH64        := $(BUILD)/aarch64
AARCH64_TOOLS  := $(abspath $(AARCH64)/toolchain)
AARCH64_TRIPLE := aarch64-unknown-linux-gnu
AARCH64_TARGET := $(or $(CARGO_TARGET_DIR),target)
AARCH64_LINK   := -L$(AARCH64_TOOLS)/lib -Wl,-rpath-link,$(AARCH64_TOOLS)/lib

SEPARATE_TESTS += test-aarch64
TEST_PACKAGES  += gcc-aarch64-linux-gnu g++-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user

# The same rules, with another compiler and another build folder.
AARCH64_OPTIONS = BUILD=$(AARCH64) RELEASE=$(AARCH64_TARGET)/$(AARCH64_TRIPLE)/release \
	CC='aarch64-linux-gnu-gcc $(AARCH64_LINK)' CXX='aarch64-linux-gnu-g++ $(AARCH64_LINK)' \
	RUSTC=$(AARCH64_TOOLS)/rustc CARGO_TARGET_DIR=$(AARCH64_TARGET) CARGO_BUILD_TARGET=$(AARCH64_TRIPLE) \
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
	PKG_CONFIG_ALLOW_CROSS=1 PKG_CONFIG_LIBDIR=$(AARCH64_TOOLS)/lib/pkgconfig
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
