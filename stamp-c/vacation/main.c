/* vacation: clients book, cancel and restock in a travel agency's database. */
#include <stdio.h>

#include "agency.h"
#include "random.h"
#include "report.h"
#include "team.h"

enum { BLOCK_BOOK, BLOCK_REMOVE_CUSTOMER, BLOCK_RESTOCK };
enum { BATCH_UNITS = 100 };

typedef struct {
    long clients, queries, query_percent, relations, tasks, user_percent, seed;
    long query_range;
    Agency agency;
    Ledger *ledgers; /* one for each client */
} Vacation;

static void book(Agency *agency, long customer, const Item *items, long count, Ledger *ledger)
{
    Ledger change;
    ATOMIC(BLOCK_BOOK, change = agency_book(agency, customer, items, count));
    ledger_add(ledger, change);
}

static void remove_customer(Agency *agency, long customer, Ledger *ledger)
{
    Ledger change;
    ATOMIC(BLOCK_REMOVE_CUSTOMER, change = agency_remove_customer(agency, customer));
    ledger_add(ledger, change);
}

static void restock(Agency *agency, const Item *items, long count, Ledger *ledger)
{
    Ledger change;
    ATOMIC(BLOCK_RESTOCK, change = agency_restock(agency, items, count));
    ledger_add(ledger, change);
}

static long random_price(Random *random)
{
    return 50 + 10 * random_below(random, 5);
}

static void choose_items(const Vacation *vacation, Random *random, Item *items)
{
    for (long i = 0; i < vacation->queries; i++) {
        items[i].kind = random_below(random, KINDS);
        items[i].id = random_below(random, vacation->query_range);
    }
}

static void run_client(const Worker *worker, void *context)
{
    Vacation *vacation = context;
    Agency *agency = &vacation->agency;
    Random random = random_stream(vacation->seed, 1 + worker->id);
    Item *items = allocate_lines(vacation->queries, sizeof *items);
    Ledger ledger = {0};

    Range tasks = team_share(worker, vacation->tasks);
    for (long task = tasks.begin; task < tasks.end; task++) {
        long customer = random_below(&random, vacation->query_range);
        if (random_percent(&random, vacation->user_percent)) {
            choose_items(vacation, &random, items);
            book(agency, customer, items, vacation->queries, &ledger);
        } else if (random_percent(&random, 50)) {
            remove_customer(agency, customer, &ledger);
        } else {
            choose_items(vacation, &random, items);
            for (long i = 0; i < vacation->queries; i++) {
                items[i].units = random_percent(&random, 50) ? BATCH_UNITS : -BATCH_UNITS;
                items[i].price = random_price(&random);
            }
            restock(agency, items, vacation->queries, &ledger);
        }
    }
    vacation->ledgers[worker->id] = ledger;
    free(items);
}

static Ledger populate(Agency *agency, long relations, long seed)
{
    Random random = random_stream(seed, 0);
    TreeEntry *rows = allocate(relations, sizeof *rows);
    Ledger ledger = {.customers = relations};
    for (long kind = 0; kind < KINDS; kind++) {
        for (long id = 0; id < relations; id++) {
            Offer *offer = allocate(1, sizeof *offer);
            offer->available = offer->total = BATCH_UNITS * (1 + random_below(&random, 5));
            offer->price = random_price(&random);
            ledger.capacity += offer->total;
            rows[id] = (TreeEntry){id, offer};
        }
        agency->offers[kind] = tree_preload(rows, relations);
    }
    for (long id = 0; id < relations; id++)
        rows[id] = (TreeEntry){id, allocate(1, sizeof(Customer))};
    agency->customers = tree_preload(rows, relations);
    free(rows);
    return ledger;
}

static void print_settings(const Vacation *vacation)
{
    printf("    Transactions        = %ld\n", vacation->tasks);
    printf("    Clients             = %ld\n", vacation->clients);
    printf("    Transactions/client = %ld\n", vacation->tasks / vacation->clients);
    printf("    Queries/transaction = %ld\n", vacation->queries);
    printf("    Relations           = %ld\n", vacation->relations);
    printf("    Query percent       = %ld\n", vacation->query_percent);
    printf("    Query range         = %ld\n", vacation->query_range);
    printf("    Percent user        = %ld\n", vacation->user_percent);
}

int main(int argc, char **argv)
{
    Vacation vacation = {.clients = 1, .queries = 10, .query_percent = 90, .relations = 65536,
                         .tasks = 262144, .user_percent = 80, .seed = 1};
    const Option options[] = {
        THREADS_OPTION('c', vacation.clients),
        INTEGER_OPTION('n', vacation.queries, 1, 100000, "items that a task looks at"),
        INTEGER_OPTION('q', vacation.query_percent, 1, 100, "percentage of each table in use"),
        INTEGER_OPTION('r', vacation.relations, 1, 1 << 26, "rows in each table"),
        INTEGER_OPTION('t', vacation.tasks, 0, 1L << 40, "tasks, one transaction each"),
        INTEGER_OPTION('u', vacation.user_percent, 0, 100, "percentage of tasks that book"),
        SEED_OPTION('S', vacation.seed),
    };
    Damage damage = parse_options(argc, argv, "Runs clients against a travel agency's database.",
                                  options, LENGTH_OF(options));
    vacation.query_range = max_long(1, (vacation.relations * vacation.query_percent + 50) / 100);
    vacation.ledgers = allocate(vacation.clients, sizeof(Ledger));
    print_settings(&vacation);

    Ledger ledger = populate(&vacation.agency, vacation.relations, vacation.seed);
    runtime_start();
    double seconds = team_run(vacation.clients, run_client, &vacation);
    runtime_stop();

    for (long client = 0; client < vacation.clients; client++)
        ledger_add(&ledger, vacation.ledgers[client]);
    printf("Bookings = %ld\n", ledger.bookings);
    agency_damage(&vacation.agency, damage);
    agency_check(&vacation.agency, vacation.relations, ledger);
    if (check_passed()) {
        puts("Checking tables... done.");
        agency_destroy(&vacation.agency); /* broken tables may not be safe to walk */
    }
    free(vacation.ledgers);
    return report_result(seconds);
}
