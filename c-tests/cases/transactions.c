/* A transaction's life: commit, restart, giving up, nesting and attributes. */
#include "../harness/harness.h"

static struct cell x, y;

static void increment_both(void)
{
    BEGIN();
    add(&x.word, 1);
    add(&y.word, 1);
    COMMIT();
}

CASE(a_transaction_reads_its_writes_and_publishes_them, ANY)
{
    CHECK(!stm_active());
    BEGIN();
    CHECK(stm_active() && !stm_aborted() && !stm_killed() && !stm_irrevocable());
    stm_store(&x.word, 1);
    stm_store(&x.word, 2);
    CHECK_EQ(stm_load(&x.word), 2);
    COMMIT();
    CHECK(!stm_active() && !stm_aborted());
    CHECK_EQ(x.word, 2);
}

CASE(a_masked_store_changes_only_the_masked_bits, ANY)
{
    x.word = 0x11223344;
    BEGIN();
    stm_store2(&x.word, 0xaaaaaaaa, 0x00000ff0);
    stm_store2(&x.word, 0xbbbbbbbb, 0x0f000000);
    stm_store2(&x.word, 0xcccccccc, 0);
    CHECK_EQ(stm_load(&x.word), 0x1b223aa4);
    COMMIT();
    CHECK_EQ(x.word, 0x1b223aa4);
}

CASE(write_back_keeps_writes_from_memory_until_the_commit, OWN_SETUP | ONCE)
{
    start_as_tinystm();
    BEGIN();
    stm_store(&x.word, 1);
    CHECK_EQ(*(volatile stm_word_t *)&x.word, 0);
    COMMIT();
    CHECK_EQ(x.word, 1);
}

CASE(an_explicit_abort_restarts_with_0x21_and_no_writes, ANY)
{
    BEGIN();
    CHECK(stm_active());
    CHECK_EQ(stm_load(&x.word), 0);
    stm_store(&x.word, attempt);
    stm_store(&x.word, attempt + 10);
    if (attempt == 1)
        stm_abort(0);
    CHECK_EQ(restart_reason, 0x21);
    COMMIT();
    CHECK_EQ(x.word, 12);
}

CASE(an_explicit_abort_passes_its_reason_on, ANY)
{
    BEGIN();
    if (attempt == 1)
        stm_abort(0x0400);
    CHECK_EQ(restart_reason, 0x0400 | STM_ABORT_EXPLICIT | STM_PATH_INSTRUMENTED);
    COMMIT();
}

CASE(a_conflict_restarts_with_an_implicit_reason, ANY)
{
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    if (attempt == 1)
        elsewhere(increment_both);
    stm_store(&x.word, seen + 10);
    COMMIT();
    CHECK_EQ(x.word, 11);
    CHECK(attempt > 1);
    CHECK_EQ(restart_reason & 0xff, STM_ABORT_IMPLICIT | STM_PATH_INSTRUMENTED);
}

static void read_across_a_commit(int read_only)
{
    BEGIN_WITH(.read_only = read_only);
    stm_word_t first = stm_load(&x.word);
    if (attempt == 1)
        elsewhere(increment_both);
    CHECK_EQ(stm_load(&y.word), first);
    COMMIT();
}

CASE(a_transaction_never_sees_half_of_a_commit, ANY)
{
    read_across_a_commit(0);
}

CASE(a_read_only_transaction_never_sees_half_of_a_commit, ANY)
{
    read_across_a_commit(1);
}

static void check_given_up(void)
{
    CHECK(stm_aborted() && !stm_active());
    CHECK(stm_get_env() != NULL);
    CHECK_EQ(attempt, 1);
    CHECK_EQ(x.word, 0);
    increment(&x.word);
    CHECK(!stm_aborted());
    CHECK_EQ(x.word, 1);
}

CASE(a_caller_may_abort_again_what_its_callee_has_aborted, ANY)
{
    static struct cell own;
    BEGIN_WITH(.no_retry = 1);
    add(&own.word, 5);
    stm_abort(0);
    stm_abort(0);
    stm_abort(STM_ABORT_NO_RETRY);
    CHECK(stm_aborted());
    CHECK_EQ(own.word, 0);
    increment(&own.word);
    CHECK_EQ(own.word, 1);
}

CASE(with_the_no_retry_attribute_an_abort_returns, ANY)
{
    BEGIN_WITH(.no_retry = 1);
    stm_store(&x.word, 5);
    stm_abort(0);
    check_given_up();
}

CASE(an_abort_with_no_retry_returns_from_any_depth, ANY)
{
    BEGIN();
    BEGIN();
    stm_store(&x.word, 5);
    stm_abort(STM_ABORT_NO_RETRY);
    check_given_up();
}

CASE(nesting_is_flat, ANY)
{
    const sigjmp_buf *outside = stm_get_env();
    CHECK(outside != NULL);
    BEGIN();
    CHECK(stm_get_env() == NULL);
    CHECK_EQ(stm_load(&x.word), 0);
    CHECK(stm_start((stm_tx_attr_t){{.id = 1}}) == NULL);
    stm_store(&x.word, 1);
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    CHECK(stm_active());
    if (attempt == 2)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(attempt, 3);
    CHECK_EQ(x.word, 1);
    CHECK(!stm_active() && stm_get_env() == outside);
}

CASE(the_outermost_attributes_can_be_read_back, ANY)
{
    BEGIN_WITH(.id = 65535, .read_only = 1, .no_retry = 1);
    BEGIN_WITH(.id = 7);
    stm_tx_attr_t attributes = stm_get_attributes();
    CHECK_EQ(attributes.id, 65535);
    CHECK(attributes.read_only && attributes.no_retry && !attributes.visible_reads);
    COMMIT();
    COMMIT();
}

CASE(spare_attribute_bits_mean_nothing, ANY)
{
    BEGIN_AT(stm_start((stm_tx_attr_t){.attrs = (int32_t)0xfff00000}));
    CHECK(!stm_irrevocable());
    add(&x.word, 1);
    if (attempt == 1)
        stm_abort(0);
    COMMIT();
    CHECK_EQ(attempt, 2);
    CHECK_EQ(x.word, 1);
}

/* Reads a word that is newer than the snapshot, and returns the attempts that it took. */
static int attempts_to_read_a_newer_word(int no_extend)
{
    static struct cell untouched;
    BEGIN_WITH(.no_extend = no_extend);
    stm_load(&untouched.word);
    if (attempt == 1)
        elsewhere(increment_both);
    add(&x.word, 1);
    COMMIT();
    return attempt;
}

CASE(the_snapshot_extends_even_with_no_extend_set, OWN_SETUP | ONCE)
{
    start_as_tinystm();
    CHECK_EQ(attempts_to_read_a_newer_word(0), 1);
    CHECK_EQ(attempts_to_read_a_newer_word(1), 1);
    CHECK_EQ(x.word, 4);
}

CASE(the_tx_variants_act_on_the_same_transaction, ANY)
{
    struct stm_tx *tx = stm_current_tx();
    CHECK(stm_get_env_tx(tx) == stm_get_env());
    BEGIN_AT(stm_start_tx(tx, (stm_tx_attr_t){{.id = 9}}));
    CHECK(stm_active() && stm_active_tx(tx) && stm_get_env_tx(tx) == NULL);
    CHECK(!stm_aborted_tx(tx) && !stm_killed_tx(tx) && !stm_irrevocable_tx(tx));
    CHECK_EQ(stm_get_attributes_tx(tx).id, 9);
    stm_store_tx(tx, &x.word, stm_load_tx(tx, &x.word) + 0x100);
    stm_store2_tx(tx, &x.word, 0xf22, 0xff);
    CHECK_EQ(stm_load(&x.word), 0x122);
    if (attempt == 1)
        stm_abort_tx(tx, 0);
    CHECK_EQ(stm_commit_tx(tx), 1);
    CHECK_EQ(attempt, 2);
    CHECK_EQ(x.word, 0x122);
}

CASE(concurrent_transfers_keep_the_total, ANY)
{
    run_bank(4, 3000);
}
