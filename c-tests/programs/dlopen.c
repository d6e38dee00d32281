/* Usage: dlopen LIBRARY. Loads the library late, uses it from an older thread, and closes it. */
#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>

#include <stm.h>

#define CALL(function) ((__typeof__(function) *)dlsym(library, #function))

static void *library;
static stm_word_t counter;
static pthread_barrier_t step;

static void increment(void)
{
    sigjmp_buf *env = CALL(stm_start)((stm_tx_attr_t){.attrs = 0});
    if (sigsetjmp(*env, 0) == 0)
        CALL(stm_abort)(0);
    CALL(stm_store)(&counter, CALL(stm_load)(&counter) + 1);
    CALL(stm_commit)();
}

/* Ends, still registered, after dlclose: its destructor must not be in unmapped code. */
static void *older_thread(void *unused)
{
    pthread_barrier_wait(&step);
    CALL(stm_init_thread)();
    increment();
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    return unused;
}

static void load_use_and_close(const char *path)
{
    pthread_t thread;
    pthread_create(&thread, NULL, older_thread, NULL);
    library = dlopen(path, RTLD_NOW);
    if (library == NULL) {
        fprintf(stderr, "%s\n", dlerror());
        exit(EXIT_FAILURE);
    }
    CALL(stm_init)();
    CALL(stm_init_thread)();
    pthread_barrier_wait(&step);
    increment();
    pthread_barrier_wait(&step);
    CALL(stm_exit_thread)();
    dlclose(library);
    pthread_barrier_wait(&step);
    pthread_join(thread, NULL);
}

int main(int argc, char **argv)
{
    assert(argc == 2);
    pthread_barrier_init(&step, NULL, 2);
    load_use_and_close(argv[1]);
    load_use_and_close(argv[1]);
    assert(counter == 4);
    return 0;
}
