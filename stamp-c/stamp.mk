# The STAMP workloads. Included by the root Makefile, which sets BUILD, CC, CFLAGS and STM_INCLUDE.
#
# A source file is compiled once for each flavour that needs it (see lib/tm.h):
# stm for NAME, seq for NAME-seq, and gnutm for the microbenchmarks' NAME-gnutm.

STAMP_WORKLOADS := bayes genome intruder kmeans labyrinth ssca2 vacation yada
STAMP_PROGRAMS := $(foreach name,$(STAMP_WORKLOADS),$(BUILD)/bin/$(name) $(BUILD)/bin/$(name)-seq)

WORKLOAD_OBJ := $(BUILD)/obj/workloads
WORKLOAD_CFLAGS := -std=gnu11 -D_GNU_SOURCE -pthread -Istamp-c/lib
WORKLOAD_LIBS := -pthread -lm
WORKLOAD_STM := $(BUILD)/dynamic/libstm.so
WORKLOAD_STM_LIBS := -L$(BUILD)/dynamic -lstm -Wl,-rpath,'$$ORIGIN/../dynamic'

# $(call workload_objects,FLAVOUR,SOURCES)
workload_objects = $(patsubst %.c,$(WORKLOAD_OBJ)/$(1)/%.o,$(2))

# $(call workload_flavour,FLAVOUR,FLAGS,HEADERS): its objects, and the common library.
define workload_flavour
$(WORKLOAD_OBJ)/$(1)/%.o: %.c $(3)
	@mkdir -p $$(@D)
	$$(CC) $$(CFLAGS) $$(WORKLOAD_CFLAGS) $(2) -MMD -MP -c $$< -o $$@

$(WORKLOAD_OBJ)/$(1)/libcommon.a: $(call workload_objects,$(1),$(wildcard stamp-c/lib/*.c))
	@rm -f $$@
	$$(AR) rcs $$@ $$^
endef

# $(call workload_program,PROGRAM,FLAVOUR,SOURCES)
define workload_program
$(BUILD)/bin/$(1): $(call workload_objects,$(2),$(3)) $(WORKLOAD_OBJ)/$(2)/libcommon.a \
		| $(if $(filter stm,$(2)),$(WORKLOAD_STM))
	@mkdir -p $$(@D)
	$$(CC) $$(CFLAGS) $$(LDFLAGS) $$^ $$(WORKLOAD_LIBS_$(2)) $$(WORKLOAD_LIBS) -o $$@
endef

WORKLOAD_LIBS_stm = $(WORKLOAD_STM_LIBS)
$(eval $(call workload_flavour,stm,-I$(STM_INCLUDE),$(STM_INCLUDE)/stm.h))
$(eval $(call workload_flavour,seq,-DTM_SEQ))

$(foreach name,$(STAMP_WORKLOADS), \
  $(eval $(call workload_program,$(name),stm,$(wildcard stamp-c/$(name)/*.c))) \
  $(eval $(call workload_program,$(name)-seq,seq,$(wildcard stamp-c/$(name)/*.c))))

-include $(wildcard $(WORKLOAD_OBJ)/*/stamp-c/*/*.d)

TESTS += test-stamp

.PHONY: stamp-programs stamp-run test-stamp

stamp-programs: $(STAMP_PROGRAMS)

stamp-run: stamp-programs ## Run the eight workloads small, under the STM_* settings
	@stamp-c/run.sh $(BUILD)/bin

test-stamp: stamp-programs $(BUILD)/bin/stmctl ## Test the workloads and microbenchmarks
	stamp-c/tests/workloads.sh $(BUILD)/bin
	stamp-c/tests/inputs.sh $(BUILD)/bin
	stamp-c/tests/configurations.sh $(BUILD)/bin
	CC='$(CC)' stamp-c/tests/sanitizers.sh $(BUILD)/bin
