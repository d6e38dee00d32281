#include "report.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "team.h"

enum { MESSAGES_SHOWN = 5 };

static long failures;

bool expect(bool holds, const char *format, ...)
{
    if (holds || failures++ >= MESSAGES_SHOWN)
        return holds;
    fflush(stdout);
    fputs("check: ", stderr);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    return false;
}

bool check_passed(void)
{
    return failures == 0;
}

int report_result(double seconds)
{
    TxCounts counts = team_counts();
    printf("Time = %.6f\n", seconds);
    if (counts.known)
        printf("Commits = %lu\nAborts = %lu\n", counts.commits, counts.aborts);
    else
        puts("Commits = unknown\nAborts = unknown");
    printf("Check = %s\n", check_passed() ? "passed" : "FAILED");
    return check_passed() ? EXIT_SUCCESS : STATUS_CHECK_FAILED;
}
