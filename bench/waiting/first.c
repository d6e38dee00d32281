/* The first transaction of a process that already has threads, with the library's start-up. */
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "steps.h"
#include "team.h"

static void time_first_transaction(Actor *actor)
{
    if (settings.timed_threads != 1)
        die("a process has one first transaction, so -t must be 1");
    take_pause(actor);
    long began = nanoseconds_now();
    runtime_start();
    enter_thread();
    increment(actor);
    finish_operation(actor, began);
    leave_thread();
    runtime_stop();
}

/* Returns the output of a new process that runs `first-here`. */
static FILE *start_child(pid_t *child)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        die("cannot make a pipe: %s", strerror(errno));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    char pause[32];
    snprintf(pause, sizeof pause, "-p%ld", settings.pause_us);
    char *arguments[] = {program_invocation_name, (char *)first_transaction_here.name, "-d0", pause, NULL};
    int error = posix_spawn(child, "/proc/self/exe", &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    FILE *output = error == 0 ? fdopen(ends[0], "r") : NULL;
    if (output == NULL)
        die("cannot start a process: %s", strerror(error != 0 ? error : errno));
    return output;
}

static void sample_processes(Actor *actor)
{
    do {
        pid_t child;
        FILE *output = start_child(&child);
        double microseconds = -1;
        for (char line[256]; fgets(line, sizeof line, output) != NULL;)
            sscanf(line, "Latency, median = %lf", &microseconds);
        fclose(output);
        int status;
        if (waitpid(child, &status, 0) != child || status != 0 || microseconds < 0)
            die("a process that ran %s failed", first_transaction_here.name);
        histogram_add(&actor->latency, (long)(microseconds * 1000));
        actor->work++;
    } while (is_running());
}

const Workload first_transaction_here = {
    .name = "first-here",
    .summary = "Starts the library on a second thread, and runs one transaction.",
    .defaults = {.timed_threads = 1, .pause_us = 2000},
    .timed = time_first_transaction,
    .starts_runtime_itself = true,
};

const Workload first_transaction = {
    .name = "first",
    .summary = "Runs first-here in one new process after another.",
    .defaults = {.timed_threads = 1, .pause_us = 2000},
    .timed = sample_processes,
    .starts_runtime_itself = true,
};
