/* Checks, and watching a program from outside. */
#include <signal.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "harness.h"

enum { EXIT_SKIPPED = 77 };

void fail_at(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    va_start(arguments, format);
    fprintf(stderr, "%s:%d: ", file, line);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _exit(EXIT_FAILURE);
}

void skip(const char *reason)
{
    fprintf(stderr, "%.*s\n", (int)strcspn(reason, "\n"), reason);
    _exit(EXIT_SKIPPED);
}

void check_equal(const char *file, int line, const char *what, long actual, long expected)
{
    if (actual != expected)
        fail_at(file, line, "%s is %ld (%#lx), not %ld (%#lx)", what, actual,
                (unsigned long)actual, expected, (unsigned long)expected);
}

void check_text(const char *file, int line, const char *actual, const char *expected)
{
    if (strcmp(actual, expected) != 0)
        fail_at(file, line, "got \"%s\", not \"%s\"", actual, expected);
}

void check_contains(const char *file, int line, const char *text, const char *part)
{
    if (strstr(text, part) == NULL)
        fail_at(file, line, "no \"%s\" in:\n%s", part, text);
}

int count_occurrences(const char *text, const char *part)
{
    int count = 0;
    for (; (text = strstr(text, part)) != NULL; text += strlen(part))
        count++;
    return count;
}

long scaled(long full)
{
    return run_options.emulated ? (full + 9) / 10 : full;
}

const struct outcome *observe(void (*program)(void))
{
    static struct outcome outcome;
    int output = memfd_create("output", 0);
    CHECK(output >= 0);
    fflush(NULL);

    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        dup2(output, STDOUT_FILENO);
        dup2(output, STDERR_FILENO);
        close(output);
        alarm(run_options.timeout_seconds);
        program();
        exit(EXIT_SUCCESS);
    }

    CHECK_EQ(waitpid(child, &outcome.status, 0), child);
    ssize_t length = pread(output, outcome.output, sizeof outcome.output - 1, 0);
    CHECK(length >= 0);
    outcome.output[length] = '\0';
    close(output);
    return &outcome;
}

bool was_skipped(const struct outcome *outcome)
{
    return WIFEXITED(outcome->status) && WEXITSTATUS(outcome->status) == EXIT_SKIPPED;
}

const char *output_of(void (*program)(void))
{
    const struct outcome *outcome = observe(program);
    if (outcome->status != 0)
        FAIL("the program ended with wait status %#x:\n%s", outcome->status, outcome->output);
    return outcome->output;
}

static void check_diagnosis(const struct outcome *outcome, const char *cause)
{
    static const char prefix[] = "ferrostm: ";
    /* A setting that is an alias says so as the library starts. */
    const char *remark = strstr(outcome->output, " are aliases of ");
    const char *output = remark == NULL ? outcome->output : strchr(remark, '\n') + 1;
    if (!WIFSIGNALED(outcome->status) || WTERMSIG(outcome->status) != SIGABRT)
        FAIL("no abort, but wait status %#x:\n%s", outcome->status, outcome->output);
    if (strncmp(output, prefix, strlen(prefix)) != 0)
        FAIL("the output is not a diagnosis:\n%s", outcome->output);
    /* An emulator may add its own word on the signal. */
    if (!run_options.emulated && count_occurrences(output, "\n") != 1)
        FAIL("the diagnosis is not one line:\n%s", outcome->output);
    CHECK_CONTAINS(output, cause);
}

void check_diagnosed(void (*program)(void), const char *cause)
{
    check_diagnosis(observe(program), cause);
}

void check_works_or_is_diagnosed(void (*program)(void), const char *cause)
{
    const struct outcome *outcome = observe(program);
    if (was_skipped(outcome))
        skip(outcome->output);
    if (outcome->status != 0)
        check_diagnosis(outcome, cause);
}
