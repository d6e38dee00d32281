# Tests of the hardware path, with an emulator for processors that lack RTM. See docs/testing.md.

ifeq ($(shell uname -m),x86_64)

RTM := $(C_TESTS)/rtm

TESTS += test-hardware

# A library's constructor may run a transaction, so the emulator's comes first.
$(RTM)/emulator.so: $(addprefix c-tests/rtm/,emulator.c world.c world.h)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -D_GNU_SOURCE -shared -fPIC -fvisibility=hidden -Wl,-z,initfirst,-z,now $(filter %.c,$^) -o $@

$(RTM)/self-test: c-tests/rtm/self_test.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -mrtm -pthread $< -o $@

.PHONY: test-hardware
test-hardware: $(RTM)/emulator.so $(RTM)/self-test $(C_TESTS)/suite-static $(ITM) $(ITM_PROGRAMS)
test-hardware: checker ## Test the hardware path, under an emulator if the processor lacks RTM
	CC='$(CC)' c-tests/rtm/run.sh $(BUILD)

endif
