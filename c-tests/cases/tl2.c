/* TL2's macros, used as the original STAMP uses them. */
#include <tl2/stm.h>

#include "../harness/harness.h"

enum { THREADS = 4, ROUNDS = 500 };

static struct {
    /* As in kmeans: an int that is accessed as a word, which overlaps the float after it. */
    int count;
    float sum;
    float other_sum;
    int guard;
} __attribute__((aligned(8))) cluster = {0, 0, 0, 77};

struct node {
    long depth;
    struct node *next;
};

static struct node *top;

static void add_point(STM_THREAD_T *STM_SELF)
{
    STM_BEGIN_WR();
    STM_WRITE(cluster.count, STM_READ(cluster.count) + 1);
    STM_WRITE_F(cluster.sum, STM_READ_F(cluster.sum) + 0.5f);
    STM_WRITE_F(cluster.other_sum, STM_READ_F(cluster.other_sum) - 2);
    STM_END();
}

static void check_cluster(STM_THREAD_T *STM_SELF)
{
    STM_BEGIN_RD();
    int count = (int)STM_READ(cluster.count);
    CHECK(STM_READ_F(cluster.sum) == count * 0.5f);
    CHECK(STM_READ_F(cluster.other_sum) == count * -2.0f);
    STM_END();
}

static void push(STM_THREAD_T *STM_SELF)
{
    STM_BEGIN_WR();
    struct node *node = STM_MALLOC(sizeof *node);
    node->next = STM_READ_P(top);
    node->depth = node->next == NULL ? 1 : STM_READ(node->next->depth) + 1;
    STM_WRITE_P(top, node);
    STM_END();
}

static void pop(STM_THREAD_T *STM_SELF)
{
    STM_BEGIN_WR();
    struct node *node = STM_READ_P(top);
    CHECK(node != NULL && STM_READ(node->depth) <= THREADS);
    STM_WRITE_P(top, STM_READ_P(node->next));
    STM_FREE(node);
    STM_END();
}

static void work(long index)
{
    STM_THREAD_T *STM_SELF = STM_NEW_THREAD();
    STM_INIT_THREAD(STM_SELF, index);
    for (long i = 0; i < scaled(ROUNDS); i++) {
        push(STM_SELF);
        add_point(STM_SELF);
        check_cluster(STM_SELF);
        pop(STM_SELF);
    }
    STM_FREE_THREAD(STM_SELF);
}

CASE(tl2_macros_access_words_pointers_and_floats, OWN_SETUP)
{
    STM_STARTUP();
    run_threads(THREADS, work);
    run_threads(1, work);
    STM_SHUTDOWN();
    CHECK_EQ(cluster.count, (THREADS + 1) * scaled(ROUNDS));
    CHECK(cluster.sum == cluster.count * 0.5f);
    CHECK_EQ(cluster.guard, 77);
    CHECK(top == NULL);
}

CASE(tl2_restart_undoes_shared_and_local_writes, OWN_SETUP)
{
    static long shared = 1, number = 2;
    static void *pointer;
    static float real = 3;
    static int runs;
    STM_STARTUP();
    enter_thread();
    STM_THREAD_T *STM_SELF = STM_NEW_THREAD();
    STM_BEGIN_WR();
    CHECK(STM_READ(shared) == 1 && number == 2 && pointer == NULL && real == 3);
    STM_WRITE(shared, -10);
    CHECK_EQ(STM_READ(shared), -10);
    CHECK_EQ(STM_LOCAL_WRITE(number, number + 18), 20);
    STM_LOCAL_WRITE_P(pointer, &number);
    STM_LOCAL_WRITE_F(real, 0.25f);
    if (++runs == 1)
        STM_RESTART();
    STM_END();
    CHECK(shared == -10 && number == 20 && pointer == &number && real == 0.25f);
    CHECK_EQ(runs, 2);
    STM_FREE_THREAD(STM_SELF);
    STM_SHUTDOWN();
}

/* The first release's STM_READ, which skips the library unless the descriptor's first byte is 0. */
static stm_word_t read_as_released(struct stm_tx *tx, stm_word_t *word)
{
    stm_word_t value = *(volatile stm_word_t *)word;
    return *(volatile unsigned char *)tx != 0 ? value : stm_load_tx(tx, word);
}

static struct cell source, copy;

static void increment_the_source(void)
{
    increment(&source.word);
}

CASE(the_released_tl2_header_sees_its_own_writes_and_its_conflicts, ANY)
{
    struct stm_tx *tx = stm_current_tx();
    BEGIN();
    stm_word_t seen = read_as_released(tx, &source.word);
    stm_store_tx(tx, &copy.word, seen + 10);
    CHECK_EQ(read_as_released(tx, &copy.word), seen + 10);
    if (attempt == 1)
        elsewhere(increment_the_source);
    stm_store_tx(tx, &source.word, seen + 1);
    COMMIT();
    CHECK_EQ(source.word, 2);
    CHECK_EQ(copy.word, 11);
}
