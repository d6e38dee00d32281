# libitm.so.1, the runtime of `gcc -fgnu-tm`: an adapter over the engine in libstm.

VERSION     := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
ITM         := $(BUILD)/itm/libitm.so.1
ITM_ADAPTER := src/ffi/itm/adapter
ITM_SOURCES := $(wildcard $(ITM_ADAPTER)/*.[cS])
ITM_INPUTS  := $(ITM_SOURCES) $(wildcard $(ITM_ADAPTER)/*.h) $(ITM_ADAPTER)/libitm.map Cargo.toml

ALL += $(ITM) $(BUILD)/itm/libitm.so $(BUILD)/itm/libitm.a

ITM_COMPILE = $(CC) $(CPPFLAGS) $(CFLAGS) -O2 -fPIC -fexceptions -DFERROSTM_VERSION='"$(VERSION)"' $(ITM_SOURCES)

# Nothing names a symbol of libstm, and the engine keeps pointers to actions in this library.
$(ITM): $(ITM_INPUTS) | $(BUILD)/dynamic/libstm.so.1
	@mkdir -p $(@D)
	$(ITM_COMPILE) -shared $(LDFLAGS) -o $@ \
		-Wl,-soname,libitm.so.1,--version-script=$(ITM_ADAPTER)/libitm.map,-z,nodelete,-z,defs \
		-Wl,--enable-new-dtags,-rpath,'$$ORIGIN/../dynamic' -ldl -pthread \
		-Wl,--no-as-needed $(BUILD)/dynamic/libstm.so.1

$(BUILD)/itm/libitm.so: $(ITM)
	ln -sf $(<F) $@

# The reference to stm_init brings the engine into a program.
$(BUILD)/core/itm.o: $(ITM_INPUTS)
	@mkdir -p $(@D)
	$(ITM_COMPILE) -DSTATIC_LIBITM -r -nostdlib -Wl,--undefined=stm_init -o $@
	$(call binutil,objcopy) --wildcard --keep-global-symbol='_ITM_*' --keep-global-symbol='_ZGTt*' $@

# GCC names -litm last, so this archive has libstm.a's members too.
$(BUILD)/itm/libitm.a: $(BUILD)/lib/libstm.a $(BUILD)/core/itm.o
	@install -D -m 644 $< $@
	$(call binutil,ar) rsD $@ $(BUILD)/core/itm.o

# The tests are linked with GCC's libitm, as users' programs are.

ITM_TESTS   := $(BUILD)/itm-tests
ITM_C_CASES := $(addprefix c-tests/itm/,allocation.c barriers.c clones.c control.c guest.c pure.c threads.c)
# GCC warns of variables that a restart may clobber, although it saves those itself.
GNU_TM       = -fgnu-tm -pthread -Wno-clobbered
ITM_FLAGS    = $(CFLAGS) -$* $(GNU_TM)
ITM_PROGRAMS := $(foreach level,O0 O2,$(addprefix $(ITM_TESTS)/$(level)/,c cxx opened.so opened-cxx.so)) \
	$(addprefix $(ITM_TESTS)/,O2/both-static O2/both-dynamic O2/static-runtime O2/by-hand O2/progress late-loading)

TESTS += test-itm

.PRECIOUS: $(ITM_TESTS)/%/suite.o $(ITM_TESTS)/%/linked.so

$(ITM_TESTS)/%/suite.o: c-tests/itm/suite.c c-tests/itm/suite.h
	@mkdir -p $(@D)
	$(CC) $(ITM_FLAGS) -c $< -o $@

$(ITM_TESTS)/%/linked.so: c-tests/itm/plugin.c $(ITM_TESTS)/%/suite.o
	$(CC) $(ITM_FLAGS) -fPIC -shared -Wl,-soname,$(@F) $< -o $@

$(ITM_TESTS)/%/opened.so: c-tests/itm/plugin.c $(ITM_TESTS)/%/suite.o
	$(CC) $(ITM_FLAGS) -fPIC -shared -Wl,-Bsymbolic $< -o $@

$(ITM_TESTS)/%/opened-cxx.so: c-tests/itm/plugin.cpp $(ITM_TESTS)/%/suite.o
	$(CXX) $(ITM_FLAGS) -fPIC -shared $< -o $@

$(ITM_TESTS)/%/c: $(ITM_C_CASES) $(ITM_TESTS)/%/suite.o $(ITM_TESTS)/%/linked.so
	$(CC) $(ITM_FLAGS) $^ -Wl,-rpath,'$$ORIGIN' -ldl -o $@

$(ITM_TESTS)/%/cxx: c-tests/itm/cxx.cpp c-tests/itm/unwinding.cpp $(ITM_TESTS)/%/suite.o
	$(CXX) $(ITM_FLAGS) -std=c++17 $^ -o $@

$(ITM_TESTS)/%/static-runtime: c-tests/itm/static_runtime.cpp $(ITM_TESTS)/%/suite.o
	$(CXX) $(ITM_FLAGS) -static-libstdc++ $^ -o $@

ITM_BOTH = c-tests/itm/both_interfaces.c $(ITM_TESTS)/%/suite.o $(STM_INCLUDE)/stm.h

$(ITM_TESTS)/%/both-static: $(ITM_BOTH) $(BUILD)/lib/libstm.a
	$(CC) $(ITM_FLAGS) -I$(STM_INCLUDE) $(filter %.c %.o,$^) -L$(BUILD)/lib -lstm -o $@

$(ITM_TESTS)/%/both-dynamic: $(ITM_BOTH) $(BUILD)/dynamic/libstm.so
	$(CC) $(ITM_FLAGS) -I$(STM_INCLUDE) $(filter %.c %.o,$^) -L$(BUILD)/dynamic -lstm \
		-Wl,-rpath,'$$ORIGIN/../../dynamic' -o $@

$(ITM_TESTS)/%/progress: c-tests/itm/progress.c $(ITM_TESTS)/%/suite.o $(STM_INCLUDE)/stm.h \
		$(BUILD)/dynamic/libstm.so
	$(CC) $(ITM_FLAGS) -I$(STM_INCLUDE) $(filter %.c %.o,$^) -L$(BUILD)/dynamic -lstm \
		-Wl,-rpath,'$$ORIGIN/../../dynamic' -o $@

# GCC's libitm lacks what this one calls.
$(ITM_TESTS)/%/by-hand: c-tests/itm/by_hand.c $(ITM_TESTS)/%/suite.o $(STM_INCLUDE)/stm.h \
		$(BUILD)/itm/libitm.so $(BUILD)/dynamic/libstm.so
	$(CC) $(ITM_FLAGS) -I$(STM_INCLUDE) $(filter %.c %.o,$^) -L$(BUILD)/itm -L$(BUILD)/dynamic -lstm \
		-Wl,-rpath,'$$ORIGIN/../../dynamic' -o $@

$(ITM_TESTS)/late-loading: c-tests/itm/late_loading.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $< -ldl -o $@

.PHONY: test-itm
test-itm: $(ITM) $(ITM_PROGRAMS) $(BUILD)/bin/stmctl ## Compare our libitm with GCC's
	$(BUILD)/bin/stmctl list --configurations > $(ITM_TESTS)/configurations
	CC='$(CC)' c-tests/itm/run.sh $(BUILD) $(ITM_TESTS)/configurations
