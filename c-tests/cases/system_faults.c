/* A system that grants less than the library asks for. Each refusal binds one test process only. */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <mod_cb.h>
#include <mod_log.h>
#include <mod_mem.h>

#include "../harness/harness.h"

static struct cell x, y;

/* From now on the system call meets `verdict`, in this thread and those that it starts. */
static void filter_out(int system_call, unsigned verdict)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, system_call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, verdict),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {COUNT(filter), filter};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0)
        skip("the kernel offers no seccomp filters");
}

static void refuse(int system_call, int error)
{
    filter_out(system_call, SECCOMP_RET_ERRNO | error);
    CHECK(syscall(system_call, 0, 0, 0, 0, 0) == -1 && errno == error);
}

static void increment_y(void)
{
    increment(&y.word);
}

/* A lone thread is interrupted in a transaction, then several threads contend. */
static void work_alone_then_together(void)
{
    stm_init();
    enter_thread();
    BEGIN();
    add(&x.word, 1);
    if (attempt == 1)
        elsewhere(increment_y);
    COMMIT();
    CHECK(x.word == 1 && y.word == 1);
    run_bank(3, 500);
    stm_exit_thread();
    stm_exit();
}

CASE(it_works_when_affinity_is_refused, OWN_SETUP | NATIVE)
{
    refuse(SYS_sched_setaffinity, EPERM);
    work_alone_then_together();
}

CASE(it_works_when_page_locations_are_refused, FRESH | NATIVE)
{
    refuse(SYS_move_pages, EPERM);
    refuse(SYS_get_mempolicy, EPERM);
    work_alone_then_together();
}

CASE(it_works_when_huge_pages_are_refused, FRESH | NATIVE)
{
    refuse(SYS_madvise, EINVAL);
    work_alone_then_together();
}

CASE(it_works_when_membarrier_is_refused, OWN_SETUP | NATIVE)
{
    refuse(SYS_membarrier, ENOSYS);
    work_alone_then_together();
}

/* As in a program that enters a sandbox once it has started. */
CASE(membarrier_may_be_refused_after_start_up, NATIVE)
{
    refuse(SYS_membarrier, EPERM);
    work_alone_then_together();
}

static void increment_y_serially(long index)
{
    for (int i = 0; i < 200; i++) {
        stm_set_irrevocable(1);
        increment(&y.word);
        use_bank(index, 2);
        stm_free(stm_malloc(8), 8);
    }
}

CASE(whatever_the_library_asks_for_may_be_refused_after_start_up, NATIVE | WITH_MOD_MEM)
{
    const int calls[] = {SYS_membarrier, SYS_sched_getaffinity, SYS_sched_setaffinity, SYS_sched_yield,
                         SYS_clock_nanosleep, SYS_getcpu, SYS_openat, SYS_move_pages, SYS_getrandom,
                         SYS_sched_setscheduler};
    for (size_t i = 0; i < COUNT(calls); i++)
        refuse(calls[i], EPERM);
    run_threads(3, increment_y_serially);
    CHECK_EQ(y.word, 3 * 200);
    run_bank(3, 500);
}

CASE(the_default_settings_never_set_affinity_or_open_a_file, CONFIGURES | NATIVE)
{
    filter_out(SYS_sched_setaffinity, SECCOMP_RET_KILL_PROCESS);
    filter_out(SYS_openat, SECCOMP_RET_KILL_PROCESS);
    /* glibc would read /sys to choose a number of arenas. */
    mallopt(M_ARENA_MAX, 1);
    start_with("STM_SCHED=auto");
    run_bank(8, 20000);
}

CASE(a_scheduler_does_not_move_a_lone_thread, CONFIGURES | NATIVE)
{
    filter_out(SYS_sched_setaffinity, SECCOMP_RET_KILL_PROCESS);
    start_with("STM_SCHED=ltms");
    use_bank(0, 2000);
}

static cpu_set_t allowed;

static cpu_set_t affinity(void)
{
    cpu_set_t set;
    CHECK_EQ(sched_getaffinity(0, sizeof set, &set), 0);
    return set;
}

static void work_within_the_allowed_processors(long index)
{
    for (int i = 0; i < 20; i++) {
        use_bank(index, scaled(25));
        cpu_set_t now = affinity();
        CHECK(CPU_EQUAL(&now, &allowed));
    }
}

/* Or the threads and processes that it starts would be pinned too. */
CASE(a_thread_keeps_its_own_affinity_between_transactions, FRESH)
{
    allowed = affinity();
    stm_init();
    run_threads(3, work_within_the_allowed_processors);
    stm_exit();
}

CASE(threads_stay_within_a_restricted_affinity_mask, OWN_SETUP)
{
    cpu_set_t all = affinity();
    int last = CPU_SETSIZE - 1;
    while (!CPU_ISSET(last, &all))
        last--;
    CPU_SET(last, &allowed);
    CHECK_EQ(sched_setaffinity(0, sizeof allowed, &allowed), 0);
    stm_init();
    run_threads(3, work_within_the_allowed_processors);
    stm_exit();
}

/* Lets the address space grow by `bytes` and no more. */
static void limit_memory(rlim_t bytes)
{
    unsigned long pages = 0;
    FILE *sizes = fopen("/proc/self/statm", "r");
    CHECK(sizes != NULL);
    CHECK_EQ(fscanf(sizes, "%lu", &pages), 1);
    fclose(sizes);
    rlim_t limit = pages * sysconf(_SC_PAGESIZE) + bytes;
    CHECK_EQ(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}), 0);
}

static void start_with_no_memory(void)
{
    limit_memory(0);
    stm_init();
    stm_init_thread();
    increment(&x.word);
    CHECK_EQ(x.word, 1);
}

CASE(a_start_without_memory_is_diagnosed, FRESH | NATIVE | ONCE)
{
    check_diagnosed(start_with_no_memory, "memory");
}

enum { SPARE_BYTES = 1 << 20, TOO_MANY_WORDS = 1 << 22 };

CASE(a_read_only_scan_needs_no_memory, ONCE | NATIVE)
{
    static stm_word_t words[TOO_MANY_WORDS];
    limit_memory(SPARE_BYTES);
    BEGIN_WITH(.read_only = 1);
    for (size_t i = 0; i < COUNT(words); i++)
        CHECK_EQ(stm_load(&words[i]), 0);
    COMMIT();
}

static void (*grow_a_log)(stm_word_t *word);

static void outgrow_memory(void)
{
    stm_word_t *words = calloc(TOO_MANY_WORDS, sizeof *words);
    CHECK(words != NULL);
    stm_init();
    mod_mem_init(0);
    mod_log_init();
    enter_thread();
    limit_memory(SPARE_BYTES);
    BEGIN();
    for (long i = 0; i < TOO_MANY_WORDS; i++)
        grow_a_log(&words[i]);
    COMMIT();
    free(words);
}

static void ignore(void *unused) { (void)unused; }
static void load_word(stm_word_t *word) { stm_load(word); }
static void store_word(stm_word_t *word) { stm_store(word, 1); }
static void add_callback(stm_word_t *word) { stm_on_abort(ignore, word); }

CASE(a_log_that_cannot_grow_is_diagnosed, OWN_SETUP | NATIVE | ONCE)
{
    /* A path that runs alone keeps no read log. */
    grow_a_log = load_word;
    check_works_or_is_diagnosed(outgrow_memory, "memory");

    void (*const others[])(stm_word_t *) = {store_word, stm_log, add_callback};
    for (size_t i = 0; i < COUNT(others); i++) {
        grow_a_log = others[i];
        check_diagnosed(outgrow_memory, "memory");
    }
}

static void allocate_too_much(void) { stm_malloc(SIZE_MAX / 4); }
static void allocate_a_size_that_wraps_when_rounded(void) { stm_malloc(SIZE_MAX - 2); }
static void allocate_a_product_that_wraps(void) { stm_calloc(SIZE_MAX / 8 + 2, 8); }

CASE(an_impossible_allocation_is_diagnosed, WITH_MOD_MEM | COLD | NATIVE | ONCE)
{
    BEGIN();
    check_diagnosed(allocate_too_much, "memory");
    check_diagnosed(allocate_a_size_that_wraps_when_rounded, "memory");
    check_diagnosed(allocate_a_product_that_wraps, "memory");
    COMMIT();
}
