/*
 * Preloaded, this emulates xbegin, xend, xabort and xtest on a processor for which they are illegal.
 *
 * At xbegin it stops the other threads and rehearses the transaction in a copy of the process. If the
 * copy aborts, nothing has happened here. If it reaches xend, so will we, with the others still stopped.
 * As in hardware, a system call, a fault or a long run is an abort.
 *
 * That is slow. RTM may fail at any time, so a place that begins many transactions has most of them fail.
 * Shared mappings are not rolled back, and a sleep in another thread may end early.
 */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "world.h"

/* What xbegin leaves in eax. The code of an xabort is in the top byte. */
enum { EXPLICIT = 1 << 0, RETRY = 1 << 1, CONFLICT = 1 << 2, CAPACITY = 1 << 3, CODE_SHIFT = 24 };
#define COMMITS UINT32_MAX

enum { ZERO_FLAG = 1 << 6, ARITHMETIC_FLAGS = 0x8d5 };
enum { REHEARSAL_MICROSECONDS = 20 * 1000 };

/* How many of each place's transactions are all emulated. RTM_EMULATOR_VISITS changes it. */
static unsigned first_visits = 8;

/* Only one thread runs while a transaction does, so these need not be its own. */
static unsigned depth;
static int verdict_pipe = -1;

static bool is_rehearsal(void)
{
    return verdict_pipe >= 0;
}

static void end_rehearsal(uint32_t status)
{
    _exit(write(verdict_pipe, &status, sizeof status) == sizeof status ? 0 : 1);
}

static void die(const char *message)
{
    _exit(write(STDERR_FILENO, message, strlen(message)) > 0 ? 98 : 99);
}

/* Leaves only the calls that the emulator itself needs. */
static void forbid_system_calls(void)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_rt_sigreturn, 5, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 4, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_write, 0, 2),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[0])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, verdict_pipe, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0)
        end_rehearsal(0);
}

/* Returns twice. The copy is told that it commits, and goes on to find out. */
static uint32_t rehearse(void)
{
    int ends[2];
    if (pipe(ends) != 0)
        return 0;
    /* Unlike fork(), this runs no handlers and sends no SIGCHLD. */
    pid_t copy = syscall(SYS_clone, 0, NULL, NULL, NULL, 0);
    if (copy == 0) {
        verdict_pipe = ends[1];
        prctl(PR_SET_DUMPABLE, 0);
        setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_usec = REHEARSAL_MICROSECONDS}, NULL);
        forbid_system_calls();
        return COMMITS;
    }
    uint32_t status;
    close(ends[1]);
    if (read(ends[0], &status, sizeof status) != sizeof status)
        status = 0;
    if (copy > 0)
        waitpid(copy, NULL, __WCLONE);
    close(ends[0]);
    return status;
}

/* A place is the stack's depth, and the program's return addresses near its top. */
static bool is_worth_emulating(const uintptr_t *stack)
{
    static unsigned visits[1 << 12];
    uintptr_t place = (uintptr_t)stack, program = getauxval(AT_PHDR);
    for (int i = 0; i < 32; i++)
        if (stack[i] - program < 1 << 24)
            place = place * 31 + stack[i];
    unsigned visit = __atomic_add_fetch(&visits[place * 0x9e3779b97f4a7c15 >> 52], 1, __ATOMIC_RELAXED);
    return visit <= first_visits || (visit & (visit - 1)) == 0;
}

static uint32_t begin(const uintptr_t *stack)
{
    if (depth > 0)
        return COMMITS;
    if (!is_worth_emulating(stack))
        return CAPACITY;
    if (!stop_world())
        return CONFLICT | RETRY;
    uint32_t status = rehearse();
    if (status != COMMITS)
        resume_world();
    return status;
}

static void xbegin(greg_t *registers, const uint8_t *operand)
{
    uint32_t status = begin((const uintptr_t *)registers[REG_RSP]);
    if (status == COMMITS) {
        depth++;
        return;
    }
    int32_t distance;
    memcpy(&distance, operand, sizeof distance);
    registers[REG_RIP] += distance;
    registers[REG_RAX] = status;
}

static void xend(void)
{
    if (depth == 0)
        die("rtm emulator: xend outside a transaction\n");
    if (--depth > 0)
        return;
    if (is_rehearsal())
        end_rehearsal(COMMITS);
    resume_world();
}

static void xabort(uint8_t code)
{
    if (is_rehearsal())
        end_rehearsal(EXPLICIT | (uint32_t)code << CODE_SHIFT);
    if (depth > 0)
        die("rtm emulator: a transaction aborted, although its rehearsal had committed\n");
}

static void emulate(int number, siginfo_t *info, void *context)
{
    (void)info;
    int saved_errno = errno, cancellation;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    const uint8_t *code = (const uint8_t *)registers[REG_RIP];
    if (memcmp(code, "\xc7\xf8", 2) == 0) {
        registers[REG_RIP] += 6;
        xbegin(registers, code + 2);
    } else if (memcmp(code, "\x0f\x01\xd5", 3) == 0) {
        registers[REG_RIP] += 3;
        xend();
    } else if (memcmp(code, "\xc6\xf8", 2) == 0) {
        registers[REG_RIP] += 3;
        xabort(code[2]);
    } else if (memcmp(code, "\x0f\x01\xd6", 3) == 0) { /* xtest */
        registers[REG_RIP] += 3;
        registers[REG_EFL] = (registers[REG_EFL] & ~ARITHMETIC_FLAGS) | (depth == 0 ? ZERO_FLAG : 0);
    } else {
        signal(number, SIG_DFL);
    }
    pthread_setcancelstate(cancellation, NULL);
    errno = saved_errno;
}

__attribute__((constructor)) static void install(int argc, char **argv, char **environment)
{
    (void)argc;
    (void)argv;
    /* This runs before the C library has set getenv up. */
    for (; *environment != NULL; environment++)
        sscanf(*environment, "RTM_EMULATOR_VISITS=%u", &first_visits);

    struct sigaction action = {.sa_sigaction = emulate, .sa_flags = SA_SIGINFO};
    sigfillset(&action.sa_mask);
    sigaction(SIGILL, &action, NULL);
    prepare_to_stop_world();
}
