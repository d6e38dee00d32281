/* A program for an older TinySTM. It is built once for each value of STM_COMPAT. */
#include <assert.h>

#include <mod_mem.h>
#include <stm.h>

#if STM_COMPAT == 95
#define BEGIN_WITH(buffer)                   \
    {                                        \
        sigjmp_buf *env = (buffer);          \
        int read_only = 0;                   \
        if (env != NULL)                     \
            sigsetjmp(*env, 0);              \
        stm_start(env, &read_only)
#elif STM_COMPAT == 99
#define BEGIN_WITH(buffer)                   \
    {                                        \
        sigjmp_buf *env = (buffer);          \
        stm_tx_attr_t attributes = {7, 0};   \
        if (env != NULL)                     \
            sigsetjmp(*env, 0);              \
        stm_start(env, &attributes)
#else
#define BEGIN_WITH(buffer)                         \
    {                                              \
        stm_tx_attr_t attributes = {.id = 7};      \
        sigjmp_buf *env = stm_start(&attributes);  \
        if (env != NULL)                           \
            sigsetjmp(*env, 0)
#endif
#define COMMIT()  \
    stm_commit(); \
    }

#if STM_COMPAT < 100
#define RESTART() stm_abort()
#else
#define RESTART() stm_abort(0)
#endif

static stm_word_t word;
static int runs, commits;

static void count_commit(TXPARAMS void *counter)
{
    ++*(int *)counter;
}

static void nested_increment(void)
{
    BEGIN_WITH(stm_get_env());
    stm_store(TXARGS &word, stm_load(&word) + 1);
    if (++runs % 3 != 0)
        RESTART();
    COMMIT();
}

static void with_the_librarys_buffer(void)
{
    BEGIN_WITH(stm_get_env());
    nested_increment();
#if STM_COMPAT != 95
    assert(stm_get_attributes()->id == 7);
#endif
    COMMIT();
}

static void with_a_buffer_of_its_own(void)
{
    __attribute__((unused)) static sigjmp_buf own;
    BEGIN_WITH(&own);
    stm_free(stm_malloc(8), 8);
    nested_increment();
    COMMIT();
}

static void give_up(void)
{
#if STM_COMPAT < 100
    stm_start(NULL, NULL);
#else
    stm_start(&(stm_tx_attr_t){.no_retry = 1});
#endif
    stm_store(&word, 100);
    RESTART();
    assert(stm_aborted());
}

int main(void)
{
    stm_init();
#if STM_COMPAT < 100
    mod_mem_init();
#else
    mod_mem_init(0);
#endif
#if STM_COMPAT < 102
    stm_register(NULL, NULL, NULL, count_commit, NULL, &commits);
#else
    stm_register(NULL, NULL, NULL, NULL, count_commit, NULL, &commits);
#endif
    stm_init_thread();

    with_the_librarys_buffer();
    with_a_buffer_of_its_own();
    give_up();
    assert(!stm_active() && runs == 6 && commits == 2);
#if STM_COMPAT == 95
    assert(stm_unit_load(&word) == 2);
#else
    assert(stm_unit_load(&word, NULL) == 2);
#endif

    stm_exit_thread();
    stm_exit();
    return 0;
}
