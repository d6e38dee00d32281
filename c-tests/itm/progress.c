/* Transactions that must end under visible reads. A case that fails may hang. */
#include "suite.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stm.h"

enum { THREADS = 8, ACCOUNTS = 1024, ROUNDS = 20 };

/* A word that shares no lock with its neighbours. */
struct cell {
    stm_word_t word;
} __attribute__((aligned(64)));

struct cell accounts[ACCOUNTS];
stm_word_t *const flag = &accounts[0].word, *const unrelated = &accounts[1].word;

static sem_t is_inside, has_committed;
static pthread_barrier_t are_known;
static atomic_bool is_done;
static atomic_long transfers;

/* Not to be hoisted out of a loop. */
SAFE OPAQUE static stm_word_t get(const stm_word_t *word)
{
    return *word;
}

OPAQUE static void add(stm_word_t *word, long amount)
{
    __transaction_atomic { *word += amount; }
}

/* Two threads, of which the second waits for the first to be inside a transaction */

static void (*first)(void), (*second)(void);

static void play_part(int number)
{
    /* A thread that believes itself alone may run without barriers. The first is alone at first. */
    if (number == 1)
        pthread_barrier_wait(&are_known);
    add(unrelated, 0);
    if (number == 0)
        pthread_barrier_wait(&are_known);
    pthread_barrier_wait(&are_known);
    if (number == 0) {
        first();
    } else {
        sem_wait(&is_inside);
        second();
    }
}

static void play(void (*inside)(void), void (*beside)(void))
{
    first = inside;
    second = beside;
    *flag = *unrelated = 0;
    sem_init(&is_inside, 0, 0);
    sem_init(&has_committed, 0, 0);
    pthread_barrier_init(&are_known, NULL, 2);
    in_threads(2, play_part);
    pthread_barrier_destroy(&are_known);
}

PURE OPAQUE static void announce(void)
{
    sem_post(&is_inside);
}

PURE OPAQUE static void await_commit(void)
{
    sem_wait(&has_committed);
    sem_post(&has_committed);
}

OPAQUE static void spin_until_flag(void)
{
    __transaction_atomic {
        get(flag);
        announce();
        while (get(flag) == 0) {}
    }
}

OPAQUE static void block_until_commit(void)
{
    __transaction_atomic {
        *unrelated = get(unrelated) + 1;
        announce();
        await_commit();
    }
}

static void raise_flag(void)
{
    add(flag, 1);
    sem_post(&has_committed);
}

CASE(CONCURRENT, a_reader_that_spins_until_a_commit_ends)
{
    play(spin_until_flag, raise_flag);
    EXPECT(*flag, 1);
}

CASE(CONCURRENT, a_commit_does_not_wait_for_an_unrelated_blocked_transaction)
{
    play(block_until_commit, raise_flag);
    EXPECT(*flag + *unrelated, 2);
}

static void initialise_and_raise_flag(void)
{
    stm_init();
    raise_flag();
}

CASE(CONCURRENT, a_spinning_reader_ends_after_a_first_stm_init)
{
    play(spin_until_flag, initialise_and_raise_flag);
    EXPECT(*flag, 1);
}

/* Long enough for the reader to claim many rescues, and short of libitm's turn to serial. */
enum { ARRIVALS = 60 };

OPAQUE static void spin_until_all_arrive(void)
{
    __transaction_atomic {
        stm_word_t seen = get(flag);
        announce();
        while (seen < ARRIVALS)
            seen = get(flag);
    }
}

/* Each commit costs the reader an attempt. */
static void arrive_one_by_one(void)
{
    for (int i = 0; i < ARRIVALS; i++) {
        add(flag, 1);
        sem_wait(&is_inside);
    }
}

CASE(CONCURRENT, a_reader_that_spins_through_many_commits_ends)
{
    play(spin_until_all_arrive, arrive_one_by_one);
    EXPECT(*flag, ARRIVALS);
}

static int attempts_to_write;

OPAQUE static bool has_found_flag(void)
{
    bool has_found = false;
    __transaction_atomic {
        if (get(flag) == 0)
            __transaction_cancel;
        has_found = true;
    }
    return has_found;
}

static void poll_by_cancelling(void)
{
    for (bool is_first = true; !has_found_flag(); is_first = false)
        if (is_first)
            announce();
}

/* Gives the poller time to meet the lock. A sleep that is too short only hides a fault. */
PURE OPAQUE static void linger(void)
{
    attempts_to_write++;
    usleep(20000);
}

OPAQUE static void raise_flag_slowly(void)
{
    __transaction_atomic {
        *flag = 1;
        linger();
        get(unrelated);
    }
}

CASE(CONCURRENT, a_poller_that_cancels_does_not_starve_the_writer)
{
    attempts_to_write = 0;
    play(poll_by_cancelling, raise_flag_slowly);
    EXPECT(attempts_to_write <= 4, true);
}

/* One thread beside many that move money */

OPAQUE static void transfer(unsigned from, unsigned to)
{
    __transaction_atomic {
        accounts[from % ACCOUNTS].word--;
        accounts[to % ACCOUNTS].word++;
    }
}

/* Gives up the core as it goes, so that writers meet what it has read. */
OPAQUE static long audit(void)
{
    long total = 0;
    __transaction_atomic {
        for (int i = 0; i < ACCOUNTS; i++) {
            total += get(&accounts[i].word);
            if (i % (ACCOUNTS / 4) == 0)
                let_others_run();
        }
    }
    return total;
}

static void (*round_of_first)(void);

static void bank(int number)
{
    for (unsigned i = 0; number != 0 && !is_done; i++, transfers++)
        transfer(i * number, i % 4);
    for (int round = 0; number == 0 && round < ROUNDS; round++) {
        for (long seen = transfers; transfers < seen + ACCOUNTS;)
            let_others_run();
        round_of_first();
    }
    is_done = true;
}

static void beside_writers(void (*round)(void))
{
    round_of_first = round;
    is_done = false;
    for (int i = 0; i < ACCOUNTS; i++)
        accounts[i].word = 0;
    in_threads(THREADS, bank);
    EXPECT(audit(), 0);
}

static void check_total(void)
{
    EXPECT(audit(), 0);
}

CASE(CONCURRENT, a_long_reader_among_many_writers_ends)
{
    beside_writers(check_total);
}

/* The child would hang on a lock or a mark of a thread that it lacks. */
static void fork_and_use_every_account(void)
{
    int status = -1;
    pid_t child = fork();
    if (child == 0) {
        for (unsigned i = 0; i < ACCOUNTS; i++)
            transfer(i, i + 1);
        _exit(audit() == 0 ? 0 : 1);
    }
    waitpid(child, &status, 0);
    EXPECT(status, 0);
}

CASE(CONCURRENT, fork_beside_writers)
{
    beside_writers(fork_and_use_every_account);
}

static void transfer_by_stm(void)
{
    sigsetjmp(*stm_start((stm_tx_attr_t){.attrs = 0}), 0);
    stm_word_t seen = stm_load(flag);
    let_others_run();
    stm_store(flag, seen - 1);
    stm_store(unrelated, stm_load(unrelated) + 1);
    stm_commit();
}

CASE(CONCURRENT, a_first_stm_start_beside_writers)
{
    beside_writers(transfer_by_stm);
}

static void initialise_and_check_total(void)
{
    stm_init();
    check_total();
}

CASE(CONCURRENT, a_first_stm_init_beside_writers)
{
    beside_writers(initialise_and_check_total);
}
