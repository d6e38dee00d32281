/* Transactions that each do something that cannot be undone. */
#include "steps.h"

/* Not instrumented: it is right only if irrevocable transactions run once, and one at a time. */
static volatile long effects;

__attribute__((noinline)) static void have_effect(void)
{
    effects++;
}

TRANSACTION static void increment_irrevocably(Actor *actor)
{
#ifdef TM_GNU
    __transaction_relaxed {
        actor->own.value++;
        have_effect();
    }
#else
    ATOMIC(BLOCK_INCREMENT, stm_set_irrevocable(0); TX_ADD(actor->own.value, 1); have_effect());
#endif
    actor->increments++;
}

static void run_irrevocably(Actor *actor)
{
    repeat_timed(actor, increment_irrevocably);
}

static void check_effects(long commits, long other_work)
{
    (void)other_work;
    expect(effects == commits, "%ld irrevocable transactions had %ld effects", commits, effects);
}

const Workload irrevocable = {
    .name = "irrevocable",
    .summary = "Many threads run only irrevocable transactions, beside any busy threads.",
    .defaults = {.timed_threads = 64},
    .timed = run_irrevocably,
    .other = stay_busy,
    .check = check_effects,
};
