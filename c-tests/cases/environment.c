/* The STM_ variables: mistakes in them, their spellings, and the text report. */
#include <sys/wait.h>

#include "../harness/harness.h"

static void commit_41_times_after_23_aborts(void)
{
    stm_init();
    stm_init_thread();
    commit_after_aborts(23);
    for (int i = 0; i < 40; i++)
        commit_after_aborts(0);
    stm_exit_thread();
    stm_exit();
}

/* The one message with which the library refuses the setting. */
static const char *refusal_of(const char *variable, const char *value)
{
    setenv(variable, value, 1);
    const struct outcome *outcome = observe(commit_41_times_after_23_aborts);
    unsetenv(variable);
    if (!WIFEXITED(outcome->status) || WEXITSTATUS(outcome->status) != 2)
        FAIL("%s=%s gave wait status %#x:\n%s", variable, value, outcome->status, outcome->output);
    CHECK_EQ(count_occurrences(outcome->output, "ferrostm: "), 1);
    CHECK_CONTAINS(outcome->output, variable);
    return outcome->output;
}

CASE(a_misspelt_scheduler_exits_with_2_and_lists_the_names, FRESH | ONCE | NATIVE)
{
    static const char *const expected[] = {"ltsm", "auto", "none", "ltms", "mcats"};
    const char *message = refusal_of("STM_SCHED", "ltsm");
    for (size_t i = 0; i < COUNT(expected); i++)
        CHECK_CONTAINS(message, expected[i]);
}

CASE(other_bad_settings_exit_with_2_and_list_the_choices, FRESH | ONCE | NATIVE)
{
    CHECK_CONTAINS(refusal_of("STM_DESIGN", "wb-elt"), "wb-etl");
    CHECK_CONTAINS(refusal_of("STM_CM", "polite"), "suicide");
    CHECK_CONTAINS(refusal_of("STM_SCHED", "ltms:migarte=latency"), "migrate");
    CHECK_CONTAINS(refusal_of("STM_SCHED", "ltms:migrate=often"), "latency");
    CHECK_CONTAINS(refusal_of("STM_SCHED", "\xff"), "none");
}

static const char *report(void)
{
    setenv("STM_REPORT", "text", 1);
    return output_of(commit_41_times_after_23_aborts);
}

CASE(a_path_that_is_an_alias_says_so_once, FRESH | ONCE)
{
    static const struct { const char *scheduler; int remarks; } settings[] = {
        {"auto:path=norec", 1}, {"auto:path=signatures", 1}, {"auto:path=software", 0}};
    for (size_t i = 0; i < COUNT(settings); i++) {
        setenv("STM_SCHED", settings[i].scheduler, 1);
        const char *output = output_of(commit_41_times_after_23_aborts);
        CHECK_EQ(count_occurrences(output, "aliases of path=software"), settings[i].remarks);
    }
}

CASE(case_blanks_and_tinystms_spellings_make_no_difference, FRESH | ONCE)
{
    setenv("STM_SCHED", " LTMS ", 1);
    setenv("STM_DESIGN", "WRITE_BACK_ETL", 1);
    setenv("STM_CM", "CM_BACKOFF", 1);
    const char *text = report();
    CHECK_CONTAINS(text, "ltms");
    CHECK_CONTAINS(text, "wb-etl");
    CHECK_CONTAINS(text, "backoff");
}

CASE(an_empty_value_is_the_default_and_the_library_is_silent, FRESH | ONCE)
{
    static const char *const variables[] = {"STM_SCHED", "STM_DESIGN", "STM_CM", "STM_REPORT"};
    for (size_t i = 0; i < COUNT(variables); i++)
        setenv(variables[i], "", 1);
    CHECK_TEXT(output_of(commit_41_times_after_23_aborts), "");
}

/* The first number on the first line of the report that has `label` and a number after it. */
static long figure(const char *text, const char *label)
{
    for (const char *at = text; (at = strstr(at, label)) != NULL; at++) {
        const char *after = at + strlen(label);
        after += strspn(after, " :=");
        if (*after >= '0' && *after <= '9')
            return atol(after);
    }
    FAIL("no figure for \"%s\" in:\n%s", label, text);
}

CASE(the_text_report_gives_the_configuration_commits_and_aborts, FRESH)
{
    const char *scheduler = getenv("STM_SCHED");
    char name[32] = "auto";
    if (scheduler != NULL)
        sscanf(scheduler, "%31[^:]", name);
    const char *text = report();
    CHECK_CONTAINS(text, name);
    CHECK_EQ(figure(text, "commits"), 41);
    CHECK_EQ(figure(text, "aborts"), 23);
    CHECK_EQ(figure(text, "explicit"), 23);
}

static void commit_and_never_exit(void)
{
    commit_after_aborts(0);
}

CASE(the_report_also_comes_from_a_program_that_never_calls_stm_exit, FRESH | ONCE | NATIVE)
{
    setenv("STM_REPORT", "text", 1);
    CHECK_EQ(figure(output_of(commit_and_never_exit), "commits"), 1);
}
