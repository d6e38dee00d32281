/* Small transactions that many cases need, and a bank whose total must never change. */
#include "harness.h"

__thread volatile int attempt;
__thread volatile int restart_reason;

void add(stm_word_t *word, stm_word_t amount)
{
    stm_store(word, stm_load(word) + amount);
}

void increment(stm_word_t *word)
{
    BEGIN();
    add(word, 1);
    COMMIT();
}

stm_word_t committed_value(stm_word_t *word)
{
    BEGIN_WITH(.read_only = 1);
    stm_word_t value = stm_load(word);
    COMMIT();
    return value;
}

void commit_after_aborts(int aborts)
{
    static __thread struct cell own;
    BEGIN();
    add(&own.word, 1);
    if (attempt <= aborts)
        stm_abort(0);
    COMMIT();
}

unsigned statistic(const char *name)
{
    /* The second element shows a write of more than an unsigned int. */
    unsigned value[2] = {0xdeadbeef, 0xdeadbeef};
    if (stm_get_stats(name, value) != 1)
        FAIL("no statistic named %s", name);
    CHECK(value[0] != 0xdeadbeef);
    CHECK_EQ(value[1], 0xdeadbeef);
    return value[0];
}

enum { ACCOUNTS = 16, TRANSFERS_PER_AUDIT = 16 };

static struct cell accounts[ACCOUNTS];
static struct cell transfers_made;

static void transfer(int from, int to, stm_word_t amount)
{
    BEGIN();
    add(&accounts[from].word, -amount);
    add(&accounts[to].word, amount);
    add(&transfers_made.word, 1);
    COMMIT();
}

/* The total is checked before the commit: even a doomed attempt must see a consistent state. */
static void audit(void)
{
    BEGIN_WITH(.read_only = 1);
    stm_word_t total = 0;
    for (int i = 0; i < ACCOUNTS; i++)
        total += stm_load(&accounts[i].word);
    CHECK_EQ(total, 0);
    COMMIT();
}

void use_bank(long seed, long transfers)
{
    unsigned state = (unsigned)seed;
    for (long i = 0; i < transfers; i++) {
        int choice = rand_r(&state);
        transfer(choice % ACCOUNTS, choice / ACCOUNTS % ACCOUNTS, 1 + choice % 97);
        if (i % TRANSFERS_PER_AUDIT == 0)
            audit();
    }
}

static long transfers_each;

static void customer(long index)
{
    use_bank(index, transfers_each);
}

void run_bank(long threads, long transfers)
{
    stm_word_t before = committed_value(&transfers_made.word);
    transfers_each = scaled(transfers);
    run_threads(threads, customer);
    audit();
    CHECK_EQ(committed_value(&transfers_made.word) - before, threads * transfers_each);
}

struct signal banking, closing_time;

void *bank_until_closing_time(void *unused)
{
    enter_thread();
    signal_raise(&banking);
    for (long seed = 0; !signal_is_raised(&closing_time); seed++)
        use_bank(seed, 20);
    stm_exit_thread();
    return unused;
}
