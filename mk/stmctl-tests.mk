# Tests of stmctl and of the JSON report, with the C programs that they run.

STMCTL_TESTS   := $(BUILD)/stmctl-tests
STMCTL_SOURCES := tools/stmctl/tests/programs

TESTS         += test-stmctl
TEST_PACKAGES += chromium pkg-config poppler-utils

STMCTL_PROGRAMS := planted server planted-stripped atomic compiled libother.so on-other other-inside all-static

# $(call stmctl_program,FLAGS)
stmctl_program = mkdir -p $(@D) && $(CC) $(CFLAGS) -g -I$(STM_INCLUDE) $< $(1) -o $@

$(addprefix $(STMCTL_TESTS)/,planted server): $(STMCTL_TESTS)/%: $(STMCTL_SOURCES)/%.c $(STM_INCLUDE)/stm.h $(BUILD)/dynamic/libstm.so
	$(call stmctl_program,-L$(BUILD)/dynamic -lstm -pthread -Xlinker '-rpath=$$ORIGIN/../dynamic')

$(STMCTL_TESTS)/planted-stripped: $(STMCTL_SOURCES)/planted.c $(STM_INCLUDE)/stm.h $(BUILD)/lib/libstm.a
	$(call stmctl_program,-L$(BUILD)/lib -lstm -pthread -s)

$(STMCTL_TESTS)/atomic: $(STMCTL_SOURCES)/atomic.c
	$(call stmctl_program,-fgnu-tm)

$(STMCTL_TESTS)/compiled: $(STMCTL_SOURCES)/compiled.cpp
	mkdir -p $(@D) && $(CXX) $(CFLAGS) -g -fgnu-tm -Wno-clobbered -pthread $< -o $@

$(STMCTL_TESTS)/libother.so: $(STMCTL_SOURCES)/other_stm.c
	$(call stmctl_program,-DLIBRARY -shared -fPIC)

$(STMCTL_TESTS)/on-other: $(STMCTL_SOURCES)/other_stm.c $(STMCTL_TESTS)/libother.so
	$(call stmctl_program,-DPROGRAM -L$(@D) -lother -Xlinker '-rpath=$$ORIGIN')

$(STMCTL_TESTS)/other-inside: $(STMCTL_SOURCES)/other_stm.c
	$(call stmctl_program,-DLIBRARY -DPROGRAM)

$(STMCTL_TESTS)/all-static: $(STMCTL_SOURCES)/other_stm.c
	$(call stmctl_program,-DLIBRARY -DPROGRAM -static -s)

.PHONY: test-stmctl
test-stmctl: all $(STMCTL_PROGRAMS:%=$(STMCTL_TESTS)/%) ## Test stmctl and the report
	FERROSTM_BUILD='$(abspath $(BUILD))' $(CARGO) test --workspace --locked --test cli -- --ignored --nocapture
