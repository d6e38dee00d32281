#include "world.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define STOP_SIGNAL SIGURG

enum { PATIENCE_NANOSECONDS = 20 * 1000 * 1000 };

/* | round: 15 bits | STOPPING | stopped threads: 16 bits |. Resuming clears the last two, in one step. */
enum { STOPPED_MASK = 0xffff, STOPPING = 0x10000, ROUND_SHIFT = 17 };
static atomic_uint state;

enum waiter { STOPPER = 1, STOPPED_THREADS = 2 };

static void wake(enum waiter whom)
{
    syscall(SYS_futex, &state, FUTEX_WAKE_BITSET_PRIVATE, INT_MAX, NULL, NULL, whom);
}

static void await_change(unsigned seen, enum waiter who, const struct timespec *deadline)
{
    syscall(SYS_futex, &state, FUTEX_WAIT_BITSET_PRIVATE, seen, deadline, NULL, who);
}

static void stay_stopped(int signal)
{
    (void)signal;
    int saved_errno = errno;
    unsigned seen = state;
    while (seen & STOPPING) {
        if (!atomic_compare_exchange_weak(&state, &seen, seen + 1))
            continue;
        wake(STOPPER);
        for (unsigned now; (now = state) >> ROUND_SHIFT == seen >> ROUND_SHIFT;)
            await_change(now, STOPPED_THREADS, NULL);
        break;
    }
    errno = saved_errno;
}

void prepare_to_stop_world(void)
{
    struct sigaction action = {.sa_handler = stay_stopped, .sa_flags = SA_RESTART};
    sigfillset(&action.sa_mask);
    sigaction(STOP_SIGNAL, &action, NULL);
}

/* `tasks` is the open folder of the process's threads. */
static void signal_others(int tasks)
{
    _Alignas(struct dirent64) char entries[1024];
    for (ssize_t size; (size = getdents64(tasks, entries, sizeof entries)) > 0;)
        for (ssize_t at = 0; at < size;) {
            const struct dirent64 *entry = (const void *)(entries + at);
            pid_t thread = atoi(entry->d_name);
            if (thread != 0 && thread != gettid())
                tgkill(getpid(), thread, STOP_SIGNAL);
            at += entry->d_reclen;
        }
}

/* The folder has a link for each thread, and two of its own. */
static bool all_others_are_among(unsigned stopped, int tasks)
{
    struct stat folder;
    return fstat(tasks, &folder) == 0 && folder.st_nlink - 2 == stopped + 1;
}

static bool await_others(int tasks)
{
    struct timespec deadline;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_nsec += PATIENCE_NANOSECONDS;
    deadline.tv_sec += deadline.tv_nsec / 1000000000;
    deadline.tv_nsec %= 1000000000;
    for (unsigned seen; !all_others_are_among((seen = state) & STOPPED_MASK, tasks);) {
        errno = 0;
        await_change(seen, STOPPER, &deadline);
        if (errno == ETIMEDOUT)
            return false;
    }
    return true;
}

bool stop_world(void)
{
    if (atomic_fetch_or(&state, STOPPING) & STOPPING)
        return false;
    int tasks = open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool has_stopped = false;
    if (tasks >= 0) {
        signal_others(tasks);
        has_stopped = await_others(tasks);
        close(tasks);
    }
    if (!has_stopped)
        resume_world();
    return has_stopped;
}

void resume_world(void)
{
    state = ((state >> ROUND_SHIFT) + 1) << ROUND_SHIFT;
    wake(STOPPED_THREADS);
}
