# Tests of the library through its C interface. See docs/c-tests.md.

C_TESTS         := $(BUILD)/c-tests
C_TESTS_SOURCES := $(wildcard c-tests/harness/*.c c-tests/cases/*.c)
C_TESTS_OBJECTS := $(C_TESTS_SOURCES:c-tests/%.c=$(C_TESTS)/%.o)

TESTS         += test-c
QUICK_TESTS   += test-c-quick
TEST_PACKAGES += valgrind clang libclang-rt-dev llvm

$(C_TESTS)/%.o: c-tests/%.c $(wildcard c-tests/harness/*.h) $(STM_INCLUDE)/stm.h
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -D_GNU_SOURCE -I$(STM_INCLUDE) -I$(BUILD) -c $< -o $@

$(C_TESTS)/cases/tl2.o: $(BUILD)/tl2/stm.h

$(C_TESTS)/suite-static: $(C_TESTS_OBJECTS) $(BUILD)/lib/libstm.a
	$(CC) $(C_TESTS_OBJECTS) -L$(BUILD)/lib -lstm -lm -lpthread -o $@

$(C_TESTS)/suite-dynamic: $(C_TESTS_OBJECTS) $(BUILD)/dynamic/libstm.so
	$(CC) $(C_TESTS_OBJECTS) -L$(BUILD)/dynamic -Wl,-rpath,'$$ORIGIN/../dynamic' -lstm -lm -lpthread -o $@

.PHONY: test-c test-c-quick
test-c-quick: $(C_TESTS)/suite-static ## Run the C suite with the default settings
	$<

test-c: $(BUILD)/tl2/libtl2.a $(BUILD)/itm/libitm.a $(BUILD)/Makefile.common $(BUILD)/bin/stmctl
test-c: $(C_TESTS)/suite-static $(C_TESTS)/suite-dynamic ## Run the C tests
	CC='$(CC)' CXX='$(CXX)' c-tests/run.sh $(BUILD)
