/* A program that ends in every way but the tidy one, for the tests of the report's file.
 *
 * usage: server MODE
 *
 * Until it is killed, or the file `stop` appears, a worker runs transactions. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "stm.h"

static stm_word_t counter;
static char stop[4096];

static void increment(void)
{
    sigjmp_buf *env = stm_start((stm_tx_attr_t){.attrs = 0});
    if (env != NULL) sigsetjmp(*env, 0);
    stm_store(&counter, stm_load(&counter) + 1);
    stm_commit();
}

static void *serve(void *unused)
{
    stm_init_thread();
    do {
        for (int request = 0; request < 100; request++) increment();
        usleep(1000);
    } while (access(stop, F_OK) != 0);
    stm_exit_thread();
    /* Only an exit on a thread with the program's descriptors delivers this. */
    printf("served\n");
    return unused;
}

/* The parent has run a transaction, and reports it if it ends by `exit`. */
static void become_daemon(void)
{
    stm_init_thread();
    increment();
    pid_t parent = getpid();
    if (fork() != 0) exit(0);
    while (getppid() == parent) usleep(1000);
    if (setsid() < 0 || chdir("/") != 0) abort();
    for (int descriptor = 0; descriptor < 64; descriptor++) close(descriptor);
    for (int descriptor = 0; descriptor < 3; descriptor++)
        if (open("/dev/null", O_RDWR) != descriptor) abort();
}

/* A thread that left the signal open would die of it. */
static void take_own_signal(void)
{
    sigset_t set;
    int number;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    kill(getpid(), SIGUSR1);
    usleep(10000);
    sigwait(&set, &number);
}

int main(int argc, char **argv)
{
    const char *mode = argc > 1 ? argv[1] : "";
    pthread_t worker;
    if (getcwd(stop, sizeof stop - 8) == NULL) return 1;
    strcat(stop, "/stop");
    alarm(120);

    stm_init();
    if (strcmp(mode, "daemon") == 0) become_daemon();
    if (strcmp(mode, "signal") == 0) take_own_signal();
    /* Keeps the library busy with its file, so that a kill may meet a write. */
    while (strcmp(mode, "restless") == 0) {
        stm_init_thread();
        increment();
        stm_exit();
        stm_init();
    }
    alarm(120);
    if (pthread_create(&worker, NULL, serve, NULL) != 0) abort();
    if (strcmp(mode, "leave") == 0) pthread_exit(NULL);
    pthread_join(worker, NULL);
    return 0;
}
