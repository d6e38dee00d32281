# `make bench`. docs/stmctl.md describes the variables.

BASELINE      ?=
BENCH_SCHED   ?= none,auto
BENCH_THREADS ?= 1,2,8
BENCH_RUNS    ?= 5
BENCH_ONLY    ?=
WAITING       ?=

BENCH_RESULTS := $(BUILD)/bench

# $(call bench_compare,NAME): suites name programs in build/bin.
bench_compare = PATH='$(abspath $(BUILD)/bin)':"$$PATH" $(BUILD)/bin/stmctl compare \
	--threads $(BENCH_THREADS) --runs $(BENCH_RUNS) --output $(BENCH_RESULTS)/$(1).json

.PHONY: bench bench-build bench-stm bench-itm bench-waiting bench-instructions

# Each step is a make of its own, so that -j cannot run anything beside a measurement.
bench: ## Compare configurations over the suite; BASELINE=lib.so adds another library
	@$(MAKE) bench-stm
	@$(MAKE) --assume-old=bench-build bench-itm
	@[ -n '$(BENCH_ONLY)' ] || { echo; $(MAKE) bench-waiting; }

bench-build: all stamp-programs bench-programs
	@mkdir -p $(BENCH_RESULTS)

bench-stm: bench-build
	@echo; echo "== TinySTM's interface"
	@$(call bench_compare,stm) --suite bench/suite.txt $(BENCH_ONLY:%=--only %) \
		--sched '$(BENCH_SCHED)' $(if $(BASELINE),--baseline '$(BASELINE)')

# The same workloads, for those that are also built with -fgnu-tm.
bench-itm: bench-build
	@while read -r name program arguments; do \
		case ',$(BENCH_ONLY),' in ,,|*",$$name,"*) ;; *) continue;; esac; \
		[ ! -x "$(BUILD)/bin/$$program-gnutm" ] || echo "$$name $$program-gnutm $$arguments"; \
	done < bench/suite.txt | sed '/^#/d' > $(BENCH_RESULTS)/itm-suite.txt
	@[ -s $(BENCH_RESULTS)/itm-suite.txt ] || exit 0; set -e; \
	echo; echo "== gcc -fgnu-tm, beside the system's libitm"; \
	$(call bench_compare,itm) --suite $(BENCH_RESULTS)/itm-suite.txt --baseline system; \
	echo; echo "== gcc -fgnu-tm, in software only"; \
	$(call bench_compare,itm-software) --suite $(BENCH_RESULTS)/itm-suite.txt \
		--baseline system:ml_wt --htm off

bench-waiting: $(WAITING_PROGRAMS) $(BUILD)/itm/libitm.so.1 ## Compare the latency and useful work of unlike threads with the original's
	@bench/waiting/compare.sh $(if $(BASELINE),-b '$(BASELINE)') $(BUILD) $(WAITING)

bench-instructions: all ## Count the instructions of a begin, load, store and commit on each path
	@CC='$(CC)' bench/instructions.sh $(BUILD) '$(ROWS)'
