/*
 * The program that instructions.sh runs under Callgrind. It switches the counter on around one
 * step of a transaction, and dumps the count under the step's name.
 *
 * With -DITM it calls libitm as `gcc -fgnu-tm` would for a block that has only instrumented code.
 */
#include <stdint.h>
#include <stdio.h>
#include <valgrind/callgrind.h>

#ifdef ITM
enum { INSTRUMENTED = 0x1, NEVER_CANCELS = 0x8, NEVER_IRREVOCABLE = 0x20 };
__attribute__((returns_twice)) uint32_t _ITM_beginTransaction(uint32_t properties, ...);
void _ITM_commitTransaction(void);
uint64_t _ITM_RU8(const uint64_t *address);
void _ITM_WU8(uint64_t *address, uint64_t value);
#define INIT()
#define BEGIN()        _ITM_beginTransaction(INSTRUMENTED | NEVER_CANCELS | NEVER_IRREVOCABLE)
#define CHECKPOINT()
#define LOAD(address)  _ITM_RU8(address)
#define STORE(address) _ITM_WU8(address, next_value)
#define COMMIT()       _ITM_commitTransaction()
#else
#include <stm.h>
static sigjmp_buf *env;
#define INIT()         (stm_init(), stm_init_thread())
#define BEGIN()        (env = stm_start((stm_tx_attr_t){0}))
#define CHECKPOINT()   sigsetjmp(*env, 0)
#define LOAD(address)  stm_load(address)
#define STORE(address) stm_store(address, next_value)
#define COMMIT()       stm_commit()
#endif

enum { ACCESSES = 8, WARM_UP = 1000, SAMPLES = 5 };
enum step { NOTHING, BEGINS, LOADS, STORES, LATER_LOADS, OWN_LOADS, READER_COMMITS, WRITER_COMMITS, STEPS };

/* Each step's name, and how many calls it makes. */
static const char *const labels[STEPS] = {
    "nothing 1", "begin 1", "load 8", "store 8", "load-later 8", "load-own 8", "commit-ro 1", "commit-rw 1",
};

/* Each word has a cache line and a lock of its own. */
static _Alignas(4096) uint64_t words[3][ACCESSES][8];
static uint64_t next_value;
static enum step counted = STEPS;

/* Not inlined, so that it adds the same to every step, which NOTHING then measures. */
__attribute__((noipa)) static void toggle(enum step step)
{
    if (step == counted)
        CALLGRIND_TOGGLE_COLLECT;
}

#define STEP(step, code) toggle(step); code; toggle(step)
#define EACH(access, row)                                                                  \
    access(words[row][0]); access(words[row][1]); access(words[row][2]); access(words[row][3]); \
    access(words[row][4]); access(words[row][5]); access(words[row][6]); access(words[row][7])

__attribute__((noipa)) static void read_only(void)
{
    STEP(NOTHING, );
    STEP(BEGINS, BEGIN());
    CHECKPOINT();
    STEP(LOADS, EACH(LOAD, 0));
    STEP(READER_COMMITS, COMMIT());
}

__attribute__((noipa)) static void read_and_write(void)
{
    next_value++;
    BEGIN();
    CHECKPOINT();
    EACH(LOAD, 0);
    STEP(STORES, EACH(STORE, 1));
    STEP(LATER_LOADS, EACH(LOAD, 2));
    STEP(OWN_LOADS, EACH(LOAD, 1));
    STEP(WRITER_COMMITS, COMMIT());
}

int main(void)
{
    INIT();
    for (int round = 0; round < WARM_UP; round++) {
        read_only();
        read_and_write();
    }
    for (int sample = 0; sample < SAMPLES; sample++)
        for (counted = NOTHING; counted < STEPS; counted++) {
            read_only();
            read_and_write();
            CALLGRIND_DUMP_STATS_AT(labels[counted]);
        }
    if (words[1][ACCESSES - 1][0] != next_value) {
        fputs("a store was lost\n", stderr);
        return 1;
    }
    return 0;
}
