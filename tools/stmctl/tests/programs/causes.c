/* Aborts whose cause a report could mistake. The tests build this in several ways.
 *
 * usage: causes global|helper|scan|scan-hot|poll|sleep
 *
 * In the first four a handshake makes the reader lose once in every round, however loaded the
 * machine is. The tests find source lines by the comments in capitals. */
#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "stm.h"
#include "stm_ext.h"

#define BEGIN()                                          \
    do {                                                 \
        sigjmp_buf *env = stm_start((stm_tx_attr_t){0}); \
        if (env != NULL) sigsetjmp(*env, 0);             \
    } while (0)

enum { ROUNDS = 200 };

struct account {
    long number, balance, padding[6];
};

static _Alignas(64) struct {
    long padding[8], fees;
} ledger; /* LEDGER VARIABLE */

static _Alignas(64) stm_word_t result[8];
static struct account *accounts;
static const char *mode;
static sem_t has_read, has_written;
static pthread_barrier_t all_registered;

static int is_mode(const char *name)
{
    return strcmp(mode, name) == 0;
}

static long load_word(const void *word)
{
    return (long)stm_load((stm_word_t *)word);
}

static long get(const long *number)
{
    return load_word(number);
}

/* The address is not the first argument. */
static void set(long value, long *number)
{
    stm_store((stm_word_t *)number, (stm_word_t)value);
}

static long read_data(void)
{
    long sum = 0;
    if (is_mode("global")) {
        sum += get(&ledger.fees); /* GLOBAL READ */
    } else if (is_mode("helper")) {
        sum += get(&accounts->balance); /* HELPED READ */
    } else {
        for (int i = 0; i < ROUNDS; i++) sum += get(&accounts[i].balance);
    }
    return sum;
}

static void audit(void)
{
    volatile int first_attempt = 1;
    BEGIN(); /* AUDIT BLOCK */
    long sum = read_data();
    if (first_attempt) {
        first_attempt = 0;
        sem_post(&has_read);
        sem_wait(&has_written);
    }
    stm_store(result, (stm_word_t)sum);
    stm_commit();
}

static void deposit(struct account *account)
{
    BEGIN();
    if (is_mode("global")) set(1, &ledger.fees);
    else set(account->number, &account->balance); /* HELPED WRITE */
    stm_commit();
}

static void *write_in_turn(void *unused)
{
    stm_init_thread();
    pthread_barrier_wait(&all_registered);
    for (int round = 0; round < ROUNDS; round++) {
        sem_wait(&has_read);
        deposit(&accounts[is_mode("scan") ? round : 0]);
        sem_post(&has_written);
    }
    stm_exit_thread();
    return unused;
}

static void read_in_turn(void)
{
    pthread_t writer;
    sem_init(&has_read, 0, 0);
    sem_init(&has_written, 0, 0);
    pthread_barrier_init(&all_registered, NULL, 2);
    if (pthread_create(&writer, NULL, write_in_turn, NULL) != 0) abort();
    pthread_barrier_wait(&all_registered);
    for (int round = 0; round < ROUNDS; round++) audit();
    pthread_join(writer, NULL);
}

/* The first attempt is the slow one. */
static void restart_once(void)
{
    volatile int first_attempt = 1;
    BEGIN(); /* RESTARTING BLOCK */
    if (first_attempt) {
        first_attempt = 0;
        usleep(1000);
        stm_abort(0);
    }
    stm_store(result, 1);
    stm_commit();
}

/* Sleeps for a second in stm_retry_until, after an attempt that only starts the watching. */
static void sleep_once(void)
{
    static int attempts;
    struct timespec deadline;
    BEGIN();
    (void)stm_load(result);
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec++;
    if (++attempts <= 2) stm_retry_until(&deadline);
    stm_commit();
}

int main(int argc, char **argv)
{
    mode = argc > 1 ? argv[1] : "";
    accounts = calloc(ROUNDS, sizeof *accounts);
    if (accounts == NULL) return 2;
    stm_init();
    stm_init_thread();
    if (is_mode("poll")) {
        for (int round = 0; round < ROUNDS; round++) restart_once();
    } else if (is_mode("sleep")) {
        sleep_once();
    } else {
        read_in_turn();
    }
    stm_exit_thread();
    stm_exit();
    return 0;
}
