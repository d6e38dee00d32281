# The libraries, the headers and stmctl.

RELEASE := $(or $(CARGO_TARGET_DIR),target)/release
CORE    := $(BUILD)/core/libstm-core.a
HEADERS := $(patsubst include/%,$(STM_INCLUDE)/%,$(wildcard include/*.h))

ALL += $(HEADERS) $(BUILD)/lib/libstm.a $(BUILD)/dynamic/libstm.so
ALL += $(BUILD)/tl2/stm.h $(BUILD)/tl2/libtl2.a
ALL += $(if $(wildcard tools/stmctl/Cargo.toml),$(BUILD)/bin/stmctl)

# Cargo knows what is out of date, so it always runs. A file in build/ is replaced only when its
# bytes change, which spares the C programs a relink; `install` leaves a running program intact.
copy_if_changed = cmp -s $(1) $@ || install -D -m $(2) $(1) $@

.PHONY: toolchain cargo-library cargo-stmctl

toolchain:
	@CARGO='$(CARGO)' scripts/setup.sh --no-install $(BUILD_PACKAGES)

# A load that starts at a cache line is up to a tenth faster than one that straddles two.
cargo-library: toolchain
	$(CARGO) rustc --release --package ferrostm --lib --crate-type cdylib,staticlib \
	    -- -C llvm-args=-align-all-functions=6

cargo-stmctl: toolchain
	$(CARGO) build --release --package stmctl

$(CORE): cargo-library
	@$(call copy_if_changed,$(RELEASE)/libferrostm.a,644)

$(BUILD)/dynamic/libstm.so.1: cargo-library
	@$(call copy_if_changed,$(RELEASE)/libferrostm.so,755)

$(BUILD)/dynamic/libstm.so: $(BUILD)/dynamic/libstm.so.1
	ln -sf $(<F) $@

$(BUILD)/bin/stmctl: cargo-stmctl
	@$(call copy_if_changed,$(RELEASE)/stmctl,755)

# libstm.a and libtl2.a are linker scripts that bring in hwloc, so `-lstm -lpthread` is a whole
# link line. They name the archive by its full path, which lets them be copied over TinySTM's
# library; the first `make` after the checkout has moved corrects the path.
LINKER_SCRIPT = GROUP("$(abspath $(CORE))" AS_NEEDED(-lhwloc -lm -ldl -lpthread))

$(BUILD)/core/linker-script: FORCE
	@mkdir -p $(@D)
	@echo '$(LINKER_SCRIPT)' | cmp -s - $@ || echo '$(LINKER_SCRIPT)' > $@

$(BUILD)/lib/libstm.a $(BUILD)/tl2/libtl2.a: $(BUILD)/core/linker-script $(CORE)
	@install -D -m 644 $< $@

$(STM_INCLUDE)/%.h: include/%.h
	@install -D -m 644 $< $@

# Naming stm.h as a prerequisite brings every header.
$(STM_INCLUDE)/stm.h: $(filter-out %/stm.h,$(HEADERS))

$(BUILD)/tl2/stm.h: include/tl2/stm.h $(STM_INCLUDE)/stm.h
	@mkdir -p $(@D)
	@sed 's|#include "\.\./|#include "../include/|' $< > $@
