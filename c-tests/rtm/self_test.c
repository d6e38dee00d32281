/* What the hardware path relies on, asked of the emulator. With an argument, it only tries xbegin. */
#include <immintrin.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition))

/* Only a conflict may be a matter of luck. */
#define BEGIN(status) do status = _xbegin(); while (status != _XBEGIN_STARTED && (status & _XABORT_RETRY))

static volatile long word, ticks;

static void fail(const char *condition)
{
    fprintf(stderr, "not true: %s\n", condition);
    exit(EXIT_FAILURE);
}

static void *tick(void *unused)
{
    for (;; usleep(1))
        ticks++;
    return unused;
}

static void a_commit_keeps_its_writes_and_is_isolated(void)
{
    unsigned status;
    BEGIN(status);
    CHECK(status == _XBEGIN_STARTED);
    long first = ticks;
    while (word < 200000)
        word++;
    long last = ticks;
    int was_inside = _xtest();
    _xend();
    CHECK(word == 200000 && first == last && was_inside && !_xtest());
}

static void an_abort_undoes_them(void)
{
    unsigned status;
    BEGIN(status);
    if (status == _XBEGIN_STARTED) {
        word = 0;
        _xabort(7);
    }
    CHECK((status & _XABORT_EXPLICIT) && _XABORT_CODE(status) == 7 && word != 0);
}

static void a_system_call_aborts(void)
{
    unsigned status;
    BEGIN(status);
    if (status == _XBEGIN_STARTED) {
        word = 0;
        usleep(1);
        _xend();
    }
    CHECK(status == 0 && word != 0);
}

int main(int argc, char **argv)
{
    (void)argv;
    if (argc > 1) {
        if (_xbegin() == _XBEGIN_STARTED)
            _xend();
        return 0;
    }
    pthread_t other;
    CHECK(pthread_create(&other, NULL, tick, NULL) == 0);
    while (ticks == 0)
        usleep(100);
    a_commit_keeps_its_writes_and_is_isolated();
    an_abort_undoes_them();
    a_system_call_aborts();
    return 0;
}
