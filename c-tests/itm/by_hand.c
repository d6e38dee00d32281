/* A program that calls the ABI itself, as those written for TinySTM's libitm do. */
#include "suite.h"

#include <malloc.h>
#include <stm.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

int _ITM_initializeProcess(void), _ITM_initializeThread(void), _ITM_getThreadnum(void);
void _ITM_finalizeThread(void), _ITM_finalizeProcess(void);
void *_ITM_getTransaction(void);
__attribute__((returns_twice)) uint32_t _ITM_beginTransaction(uint32_t properties, ...);
void _ITM_commitTransaction(void), _ITM_abortTransaction(int reason), _ITM_rollbackTransaction(const void *location);
bool _ITM_tryCommitTransaction(const void *location);
uint64_t _ITM_RU8(const volatile void *);
void _ITM_WU8(volatile void *, uint64_t);
void *_ITM_malloc(size_t), *_ITM_realloc(void *, size_t), _ITM_free(void *);
void _ITM_registerThrownObject(const void *, size_t), _ITM_userError(const char *message, int status);

enum { INSTRUMENTED_CODE = 0x1, SKIP_TRANSACTION = 0x10 };
enum { USER_ABORT = 0x1, USER_RETRY = 0x2 };
enum { THREADS = 4, INCREMENTS = 2000 };

/* So large that libc maps each block, and can say how many exist. */
#define LARGE (64 << 20)

static uint64_t word;
static int numbers[THREADS];
static void *handles[THREADS];

static long large_blocks(void)
{
    return mallinfo2().hblkhd / LARGE;
}

OPAQUE static bool increment(void)
{
    _ITM_beginTransaction(INSTRUMENTED_CODE);
    _ITM_WU8(&word, _ITM_RU8(&word) + 1);
    return _ITM_tryCommitTransaction(NULL);
}

CASE(BEYOND_GCC, a_thread_is_registered_between_its_two_calls)
{
    EXPECT(_ITM_initializeProcess(), 0);
    EXPECT(_ITM_initializeThread(), 0);
    EXPECT(stm_current_tx() != NULL, true);
    _ITM_finalizeThread();
    EXPECT(stm_current_tx() != NULL, false);
    _ITM_finalizeThread();
    EXPECT(increment(), true);
    _ITM_finalizeProcess();
    EXPECT(stm_current_tx() != NULL, false);
}

static void count_by_hand(int thread)
{
    _ITM_initializeThread();
    numbers[thread] = _ITM_getThreadnum();
    handles[thread] = _ITM_getTransaction();
    for (int i = 0; i < INCREMENTS; i++)
        increment();
    if (numbers[thread] != _ITM_getThreadnum() || handles[thread] != _ITM_getTransaction())
        abort();
    _ITM_finalizeThread();
}

CASE(BEYOND_GCC, threads_count_and_are_told_apart)
{
    word = 0;
    in_threads(THREADS, count_by_hand);
    EXPECT(word, THREADS * INCREMENTS);
    for (int i = 0; i < THREADS; i++)
        for (int j = 0; j < i; j++)
            EXPECT(numbers[i] != numbers[j] && handles[i] != handles[j], true);
}

CASE(BEYOND_GCC, a_transaction_can_ask_to_restart)
{
    static volatile int attempts;
    attempts = 0;
    word = 0;
    _ITM_beginTransaction(INSTRUMENTED_CODE);
    _ITM_WU8(&word, _ITM_RU8(&word) + 1);
    if (++attempts == 1)
        _ITM_rollbackTransaction(NULL);
    if (attempts == 2)
        _ITM_abortTransaction(USER_RETRY);
    _ITM_commitTransaction();
    EXPECT(attempts >= 3, true);
    EXPECT(word, 1);
}

/* Writes the block's second word, and then resizes it. Returns the old block if it cancels. */
OPAQUE static uint64_t *resize(uint64_t *block, size_t size, bool cancels)
{
    if (_ITM_beginTransaction(INSTRUMENTED_CODE) & SKIP_TRANSACTION)
        return block;
    _ITM_WU8(&block[1], size);
    uint64_t *resized = _ITM_realloc(block, size);
    if (cancels)
        _ITM_abortTransaction(USER_ABORT);
    _ITM_commitTransaction();
    return resized;
}

CASE(BEYOND_GCC, realloc_follows_the_transaction)
{
    long before = large_blocks();
    uint64_t *block = _ITM_realloc(NULL, 2 * sizeof *block);
    block[0] = 7;
    block[1] = 8;
    block = resize(block, LARGE, true);
    EXPECT(block[1], 8);
    EXPECT(large_blocks() - before, 0);
    block = resize(block, LARGE, false);
    EXPECT(block[0] == 7 && block[1] == LARGE, true);
    EXPECT(large_blocks() - before, 1);
    EXPECT(resize(block, SIZE_MAX / 2, false), NULL);
    block = resize(block, 16, false);
    EXPECT(block[0] == 7 && block[1] == 16, true);
    EXPECT(resize(block, 0, false), NULL);
    /* This gives back what the thread has freed. */
    _ITM_finalizeThread();
    EXPECT(large_blocks() - before, 0);
}

CASE(BEYOND_GCC, allocation_outside_a_transaction_is_plain)
{
    long before = large_blocks();
    char *block = _ITM_malloc(1);
    *block = 'x';
    block = _ITM_realloc(block, LARGE);
    EXPECT(*block, 'x');
    EXPECT(large_blocks() - before, 1);
    _ITM_free(block);
    EXPECT(large_blocks() - before, 0);
}

CASE(BEYOND_GCC, messages_reach_stderr)
{
    int ends[2], status;
    EXPECT(pipe(ends), 0);
    fflush(stdout);
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        _ITM_registerThrownObject(&word, sizeof word);
        _ITM_userError("out of luck", 9);
    }
    close(ends[1]);
    waitpid(child, &status, 0);
    char text[4096] = "";
    EXPECT(read(ends[0], text, sizeof text - 1) > 0, true);
    close(ends[0]);
    EXPECT(WIFEXITED(status) && WEXITSTATUS(status) == 9, true);
    EXPECT(strstr(text, "has no effect") != NULL && strstr(text, "out of luck") != NULL, true);
}
