/* Unit loads and stores, and the clock that stamps them. */
#include "../harness/harness.h"

static struct cell x, y;

CASE(a_unit_store_is_stamped_and_seen, ANY)
{
    stm_word_t before = stm_get_clock(), stored = before, loaded = 0;
    CHECK_EQ(stm_unit_store(&x.word, 5, &stored), 1);
    CHECK(stored > before && stored <= stm_get_clock());
    CHECK_EQ(stm_unit_load(&x.word, &loaded), 5);
    CHECK_EQ(loaded, stored);
    CHECK_EQ(stm_unit_store(&x.word, 6, NULL), 1);
    CHECK_EQ(stm_unit_load(&x.word, NULL), 6);
    CHECK_EQ(committed_value(&x.word), 6);
}

CASE(a_unit_store_is_refused_if_a_transaction_wrote_since_its_timestamp, ANY)
{
    stm_word_t read_at = 0;
    CHECK_EQ(stm_unit_load(&x.word, &read_at), 0);
    increment(&x.word);
    stm_word_t timestamp = read_at;
    CHECK_EQ(stm_unit_store(&x.word, 9, &timestamp), 0);
    CHECK_EQ(x.word, 1);
    CHECK(timestamp > read_at);
    CHECK_EQ(stm_unit_store(&x.word, 9, &timestamp), 1);
    CHECK_EQ(x.word, 9);
}

static void unit_store_x(void)
{
    CHECK_EQ(stm_unit_store(&x.word, 100, NULL), 1);
}

CASE(a_unit_store_conflicts_with_a_running_transaction, ANY)
{
    BEGIN();
    stm_word_t seen = stm_load(&x.word);
    if (attempt == 1)
        elsewhere(unit_store_x);
    stm_store(&x.word, seen + 1);
    COMMIT();
    CHECK_EQ(x.word, 101);
}

enum { INCREMENTS = 500 };

static void increment_by_compare_and_swap(void)
{
    stm_word_t timestamp = 0, value;
    do
        value = stm_unit_load(&x.word, &timestamp);
    while (!stm_unit_store(&x.word, value + 1, &timestamp));
}

static void increment_one_way_or_the_other(long index)
{
    for (long i = 0; i < scaled(INCREMENTS); i++) {
        if (index % 2 == 0)
            increment(&x.word);
        else
            increment_by_compare_and_swap();
    }
}

CASE(unit_operations_and_transactions_lose_no_update, ANY)
{
    run_threads(4, increment_one_way_or_the_other);
    CHECK_EQ(x.word, 4 * scaled(INCREMENTS));
}

CASE(a_bounded_snapshot_refuses_newer_words, ANY)
{
    stm_word_t bound = 0;
    stm_unit_load(&y.word, &bound);
    unit_store_x();
    BEGIN();
    if (attempt == 1)
        stm_set_extension(0, &bound);
    else
        stm_set_extension_tx(stm_current_tx(), 1, NULL);
    CHECK_EQ(stm_load(&x.word), 100);
    COMMIT();
    CHECK_EQ(attempt, 2);
}
