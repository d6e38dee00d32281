# The libraries, the headers and stmctl.

CARGO_OUTPUT := $(or $(CARGO_TARGET_DIR),target)$(CARGO_BUILD_TARGET:%=/%)
RUST_ARCHIVE := $(BUILD)/core/libferrostm.a
HEADERS      := $(patsubst include/%,$(STM_INCLUDE)/%,$(wildcard include/*.h))

ALL += $(HEADERS) $(BUILD)/lib/libstm.a $(BUILD)/dynamic/libstm.so
ALL += $(BUILD)/Makefile.common $(BUILD)/tl2/stm.h $(BUILD)/tl2/libtl2.a
ALL += $(BUILD)/bin/stmctl

# Cargo knows what is out of date, so it always runs. A file in build/ is replaced only when its
# bytes change, which spares the C programs a relink; `install` leaves a running program intact.
copy_if_changed = cmp -s $(1) $@ || install -D -m $(2) $(1) $@

# $(call binutil,NAME): the compiler knows the tools for its target.
binutil = $(shell $(CC) -print-prog-name=$(1))

.PHONY: toolchain cargo-library cargo-stmctl

toolchain:
	@CARGO='$(CARGO)' scripts/setup.sh --no-install $(BUILD_PACKAGES)

# A load that starts at a cache line is up to a tenth faster than one that straddles two.
cargo-library: toolchain
	$(CARGO) rustc --profile library --package ferrostm --lib --crate-type cdylib,staticlib \
	    -- -C llvm-args=-align-all-functions=6

cargo-stmctl: toolchain
	$(CARGO) build --release --package stmctl

$(RUST_ARCHIVE): cargo-library
	@$(call copy_if_changed,$(CARGO_OUTPUT)/library/libferrostm.a,644)

$(BUILD)/dynamic/libstm.so.1: cargo-library
	@$(call copy_if_changed,$(CARGO_OUTPUT)/library/libferrostm.so,755)

$(BUILD)/dynamic/libstm.so: $(BUILD)/dynamic/libstm.so.1
	ln -sf $(<F) $@

$(BUILD)/bin/stmctl: cargo-stmctl
	@$(call copy_if_changed,$(CARGO_OUTPUT)/release/stmctl,755)

$(BUILD)/lib/libstm.a: $(RUST_ARCHIVE) scripts/static-library.sh $(wildcard include/*.h)
	@mkdir -p $(@D)
	CC='$(CC)' scripts/static-library.sh $< $@

$(BUILD)/tl2/libtl2.a: $(BUILD)/lib/libstm.a
	@install -D -m 644 $< $@

$(BUILD)/Makefile.common: packaging/Makefile.common
	@install -D -m 644 $< $@

$(STM_INCLUDE)/%.h: include/%.h
	@install -D -m 644 $< $@

# Naming stm.h as a prerequisite brings every header.
$(STM_INCLUDE)/stm.h: $(filter-out %/stm.h,$(HEADERS))

$(BUILD)/tl2/stm.h: include/tl2/stm.h $(STM_INCLUDE)/stm.h
	@mkdir -p $(@D)
	@sed 's|#include "\.\./|#include "../include/|' $< > $@
