/*
 * Usage: suite [--per-configuration] [--cold] [--emulated] [--verbose] [PATTERN...]
 *
 * Runs the cases whose file or name contains a pattern, or all of them, under the configuration
 * in the environment. C_TESTS_TIMEOUT gives the seconds that a case may take.
 */
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>

#include <mod_log.h>
#include <mod_mem.h>

#include "harness.h"

/* Only a case that hangs should reach this, however loaded the machine. */
enum { DEFAULT_TIMEOUT_SECONDS = 60 };

struct run_options run_options;

static struct test_case *first_case, **end_of_cases = &first_case;
static const struct test_case *current;
static bool per_configuration, cold_only, verbose;
static int passed, failed, skipped;

void add_case(struct test_case *test)
{
    *end_of_cases = test;
    end_of_cases = &test->next;
}

static void run_current_case(void)
{
    if ((current->flags & NATIVE) && run_options.emulated)
        skip("needs the real kernel and allocator");
    if (!(current->flags & OWN_SETUP)) {
        stm_init();
        if (current->flags & WITH_MOD_MEM)
            mod_mem_init(0);
        if (current->flags & WITH_MOD_LOG)
            mod_log_init();
        enter_thread();
    }
    current->run();
    stm_exit_thread();
    stm_exit();
}

static double now_in_milliseconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

static void print_failure(int status)
{
    if (WIFEXITED(status))
        printf("exit status %d\n", WEXITSTATUS(status));
    else if (WTERMSIG(status) == SIGALRM)
        printf("not finished after %u s\n", run_options.timeout_seconds);
    else
        printf("%s\n", strsignal(WTERMSIG(status)));
}

static void run_case(const struct test_case *test, bool warm)
{
    current = test;
    run_options.warm = warm;
    const char *variant = warm ? " (warm)" : "";
    double start = now_in_milliseconds();
    const struct outcome *outcome = observe(run_current_case);

    if (outcome->status == 0) {
        passed++;
        if (verbose)
            printf("ok %s%s: %.1f ms\n", test->name, variant, now_in_milliseconds() - start);
    } else if (was_skipped(outcome)) {
        skipped++;
        printf("SKIP %s%s: %s", test->name, variant, outcome->output);
    } else {
        failed++;
        printf("FAIL %s%s: ", test->name, variant);
        print_failure(outcome->status);
        fputs(outcome->output, stdout);
    }
}

static bool is_selected(const struct test_case *test, char *const *patterns)
{
    if (per_configuration && (test->flags & ONCE))
        return false;
    for (char *const *pattern = patterns; *pattern != NULL; pattern++)
        if (strstr(test->name, *pattern) != NULL || strstr(test->file, *pattern) != NULL)
            return true;
    return *patterns == NULL;
}

/* Returns the arguments that follow the options. */
static char **parse_options(char **argument)
{
    for (; *argument != NULL && **argument == '-'; argument++) {
        if (strcmp(*argument, "--per-configuration") == 0) {
            per_configuration = true;
        } else if (strcmp(*argument, "--cold") == 0) {
            cold_only = true;
        } else if (strcmp(*argument, "--emulated") == 0) {
            run_options.emulated = true;
        } else if (strcmp(*argument, "--verbose") == 0) {
            verbose = true;
        } else {
            fprintf(stderr, "suite: unknown option %s\n", *argument);
            exit(2);
        }
    }
    return argument;
}

int main(int argc, char **argv)
{
    (void)argc;
    char *const *patterns = parse_options(argv + 1);
    const char *timeout = getenv("C_TESTS_TIMEOUT");
    int seconds = timeout != NULL ? atoi(timeout) : 0;
    run_options.timeout_seconds = seconds > 0 ? seconds : DEFAULT_TIMEOUT_SECONDS;
    /* Several cases abort on purpose. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});

    for (const struct test_case *test = first_case; test != NULL; test = test->next) {
        if (!is_selected(test, patterns))
            continue;
        run_case(test, false);
        if (!cold_only && !(test->flags & COLD))
            run_case(test, true);
    }
    printf("%d passed, %d failed, %d skipped\n", passed, failed, skipped);
    return failed > 0 || passed + skipped == 0;
}
