/* Scenarios for ThreadSanitizer. */
#include "common.h"

#include <stm_ext.h>

static void expect(const char *earlier, const char *later)
{
    printf("%s %s\n", later, earlier);
}

__attribute__((noinline)) static void plain_store(void *p)
{
    *(volatile char *)p = 1;
}

__attribute__((noinline)) static void plain_load(void *p)
{
    (void)*(volatile char *)p;
}

static _Alignas(8) char cells[COUNT(barriers)][32];

static void use_every_barrier(void)
{
    for (size_t i = 0; i < COUNT(barriers); i++)
        use(&barriers[i], cells[i]);
    reach(1);
}

static void store_to_each_last_byte(void)
{
    await(1);
    for (size_t i = 0; i < COUNT(barriers); i++) {
        expect(barriers[i].name, "plain_store");
        plain_store(&cells[i][barriers[i].size - 1]);
    }
}

static void store_beyond_each_last_byte(void)
{
    await(1);
    for (size_t i = 0; i < COUNT(barriers); i++)
        plain_store(&cells[i][barriers[i].size]);
}

/* Each has a lock of its own. */
static _Alignas(64) stm_word_t word, other_word, flag, plain;

static void store_word(void)
{
    ATOMIC(by_store(&word));
    reach(1);
}

static void forget_the_load(void)
{
    await(1);
    expect("by_store", "plain_load");
    ATOMIC(plain_load(&word); by_store(&word));
}

static void load_outside_a_transaction(void)
{
    await(1);
    ATOMIC((void)0);
    expect("by_store", "by_load");
    by_load(&word);
}

/* The two transactions have only a load in common. */
static void store_before_a_transaction(void)
{
    plain_store(&plain);
    ATOMIC(by_load(&flag); by_store(&word));
    reach(1);
}

static void load_after_an_unrelated_one(void)
{
    await(1);
    ATOMIC(by_load(&flag); by_store(&other_word));
    expect("plain_store", "plain_load");
    plain_load(&plain);
}

enum { MESSAGES = 2000 };

/* The block is filled after the store that publishes it. */
static void send_one(void)
{
    ATOMIC({
        if (stm_load(&word) != 0)
            stm_abort(0);
        char *message = stm_malloc(1);
        stm_store(&word, (stm_word_t)message);
        plain_store(message);
    });
}

static void receive_one(void)
{
    ATOMIC({
        char *message = (char *)stm_load(&word);
        if (message == NULL)
            stm_retry();
        else
            plain_load(message);
        stm_store(&word, 0);
        stm_free(message, 1);
    });
}

static void send_all(void)
{
    for (int i = 0; i < MESSAGES; i++)
        send_one();
}

static void receive_all(void)
{
    for (int i = 0; i < MESSAGES; i++)
        receive_one();
}

static void publish_by_unit_store(void)
{
    plain_store(&plain);
    stm_unit_store(&flag, 1, NULL);
}

static void take_by_unit_load(void)
{
    while (stm_unit_load(&flag, NULL) == 0)
        sched_yield();
    plain_store(&plain);
}

static void store_unless_private(void)
{
    ATOMIC(if (stm_load(&flag) == 0) by_store(&word));
    reach(1);
}

static void make_private(void)
{
    await(1);
    ATOMIC(stm_store(&flag, 1));
    plain_store(&word);
    reach(2);
}

/* This attempt is still running when the word becomes private, which nothing makes safe. */
static void load_while_made_private(void)
{
    ATOMIC(if (stm_load(&flag) == 0) {
        reach(1);
        await(2);
        expect("plain_store", "by_load");
        by_load(&word);
    });
}

static void take_turns_once(int round)
{
    ATOMIC(switch (round % 3) {
        case 0: stm_set_irrevocable(1); plain_store(&word); plain_store(&plain); break;
        case 1: stm_set_irrevocable(0); plain_store(&plain); break;
        default: by_store(&word);
    });
}

static void take_turns(void)
{
    for (int round = 0; round < 600; round++)
        take_turns_once(round);
}

/* Descriptors and their logs pass between threads that ThreadSanitizer sees no order between. */
static void come_and_go(void)
{
    static stm_word_t words[5000];
    for (int round = 0; round < 20; round++) {
        stm_init_thread();
        ATOMIC(stm_set_bytes((uint8_t *)words, 1, sizeof words));
        stm_exit_thread();
        sched_yield();
    }
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {
        {"every-barrier", use_every_barrier, store_to_each_last_byte},
        {"neighbouring-bytes", use_every_barrier, store_beyond_each_last_byte},
        {"forgotten-load", store_word, forget_the_load},
        {"load-outside", store_word, load_outside_a_transaction},
        {"unrelated-transactions", store_before_a_transaction, load_after_an_unrelated_one},
        {"publication", send_all, receive_all},
        {"unit-publication", publish_by_unit_store, take_by_unit_load},
        {"quiet-privatisation", store_unless_private, make_private},
        {"unsafe-privatisation", load_while_made_private, make_private},
        {"irrevocable", take_turns, take_turns},
        {"threads-come-and-go", come_and_go, come_and_go},
    };
    return run(scenarios, COUNT(scenarios), argc > 1 ? argv[1] : NULL);
}
