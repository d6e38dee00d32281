# The microbenchmarks. Included after stamp-c/stamp.mk, whose common library and rules they use.

BENCH_SETS := list tree hashset
BENCH_PORTABLE := $(BENCH_SETS) bank
BENCH_CLUBS := groups phases
BENCH_STM_ONLY := hot-counter scale $(BENCH_CLUBS)
WAITING_PROGRAMS := $(BUILD)/bin/waiting $(BUILD)/bin/waiting-gnutm
BENCH_PROGRAMS := $(addprefix $(BUILD)/bin/,$(BENCH_PORTABLE) $(BENCH_STM_ONLY) \
	$(BENCH_PORTABLE:=-seq) $(BENCH_PORTABLE:=-gnutm))

bench_sources = bench/$(1).c $(if $(filter $(1),$(BENCH_SETS)),bench/set.c) \
	$(if $(filter $(1),$(BENCH_CLUBS)),bench/clubs.c)

# GCC inlines transactions into loops, and then warns about variables that they never change.
# GCC 12 also crashes on the traps that it plants where it suspects a null pointer.
GNUTM_CFLAGS := -DTM_GNU -fgnu-tm -Wno-clobbered -fno-isolate-erroneous-paths-dereference
WORKLOAD_LIBS_gnutm := -fgnu-tm
$(eval $(call workload_flavour,gnutm,$(GNUTM_CFLAGS)))

$(foreach name,$(BENCH_PORTABLE) $(BENCH_STM_ONLY), \
  $(eval $(call workload_program,$(name),stm,$(call bench_sources,$(name)))))
$(foreach name,$(BENCH_PORTABLE),$(foreach flavour,seq gnutm, \
  $(eval $(call workload_program,$(name)-$(flavour),$(flavour),$(call bench_sources,$(name))))))

$(eval $(call workload_program,waiting,stm,$(wildcard bench/waiting/*.c)))
$(eval $(call workload_program,waiting-gnutm,gnutm,$(wildcard bench/waiting/*.c)))

-include $(wildcard $(WORKLOAD_OBJ)/*/bench/*.d $(WORKLOAD_OBJ)/*/bench/waiting/*.d)

.PHONY: bench-programs test-bench test-waiting

bench-programs: $(BENCH_PROGRAMS) $(WAITING_PROGRAMS)

test-bench: bench-programs
	bench/test.sh $(BUILD)/bin

test-waiting: $(WAITING_PROGRAMS) $(BUILD)/itm/libitm.so.1
	bench/waiting/test.sh $(BUILD)/bin

test-stamp: test-bench test-waiting
