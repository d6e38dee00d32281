/* Short transfers between accounts, beside long audits that read them all. */
#include "options.h"
#include "random.h"
#include "report.h"
#include "team.h"
#include "tm.h"

enum { BLOCK_TRANSFER, BLOCK_AUDIT };
enum { MAX_AMOUNT = 100 };

typedef struct {
    long *balances; /* they start at 0, so they always add up to 0 */
    long accounts, operations, seed;
    double audit_percent;
    long *bad_audits; /* for each thread */
} Bank;

typedef struct {
    bool is_audit;
    long from, to, amount;
} Operation;

static Operation next_operation(const Bank *bank, Random *random)
{
    Operation operation = {.is_audit = 100 * random_unit(random) < bank->audit_percent};
    if (!operation.is_audit) {
        operation.from = random_below(random, bank->accounts);
        operation.to = random_below(random, bank->accounts);
        operation.amount = 1 + random_below(random, MAX_AMOUNT);
    }
    return operation;
}

static void transfer(long *from, long *to, long amount)
{
    ATOMIC(BLOCK_TRANSFER, TX_ADD(*from, -amount); TX_ADD(*to, amount));
}

TX_SAFE static long sum_balances(const long *balances, long accounts)
{
    long total = 0;
    for (long i = 0; i < accounts; i++)
        total += TX_LOAD(balances[i]);
    return total;
}

static void audit(const Bank *bank, long *total)
{
    ATOMIC_READ(BLOCK_AUDIT, *total = sum_balances(bank->balances, bank->accounts));
}

static void run_worker(const Worker *worker, void *context)
{
    Bank *bank = context;
    Random random = random_stream(bank->seed, worker->id);
    Range share = team_share(worker, bank->operations);
    for (long i = share.begin; i < share.end; i++) {
        Operation operation = next_operation(bank, &random);
        long total = 0;
        if (operation.is_audit)
            audit(bank, &total);
        else
            transfer(&bank->balances[operation.from], &bank->balances[operation.to],
                     operation.amount);
        if (total != 0)
            bank->bad_audits[worker->id]++;
    }
}

/* Transfers commute, so undoing those of each thread in turn must empty every account. */
static void check(Bank *bank, long threads)
{
    for (long id = 0; id < threads; id++) {
        expect(bank->bad_audits[id] == 0, "%ld of thread %ld's audits did not balance",
               bank->bad_audits[id], id);
        Random random = random_stream(bank->seed, id);
        Range share = team_share(&(Worker){.id = id, .team_size = threads}, bank->operations);
        for (long i = share.begin; i < share.end; i++) {
            Operation operation = next_operation(bank, &random);
            bank->balances[operation.from] += operation.amount;
            bank->balances[operation.to] -= operation.amount;
        }
    }
    for (long i = 0; i < bank->accounts; i++)
        expect(bank->balances[i] == 0, "account %ld is out by %ld", i, bank->balances[i]);
}

int main(int argc, char **argv)
{
    Bank bank = {.accounts = 1024, .operations = 2000000, .audit_percent = 1, .seed = 1};
    long threads = 1;
    const Option options[] = {
        INTEGER_OPTION('a', bank.accounts, 2, MAX_COUNT, "accounts"),
        INTEGER_OPTION('n', bank.operations, 0, 1L << 40, "operations in all"),
        REAL_OPTION('r', bank.audit_percent, 0, 100, "percentage that read every account"),
        THREADS_OPTION('t', threads),
        SEED_OPTION('S', bank.seed),
    };
    Damage damage = parse_options(argc, argv, "Transfers money between accounts, and audits them.",
                                  options, LENGTH_OF(options));
    bank.balances = allocate_lines(bank.accounts, sizeof(long));
    bank.bad_audits = allocate(threads, sizeof(long));

    runtime_start();
    double seconds = team_run(threads, run_worker, &bank);
    runtime_stop();

    /* Half a transfer, or a whole one that nobody asked for. */
    bank.balances[0] += damage != DAMAGE_NONE;
    bank.balances[1] -= damage == DAMAGE_STRUCTURE;
    check(&bank, threads);
    free(bank.balances);
    free(bank.bad_audits);
    return report_result(seconds);
}
