/* Hill climbing. The agenda holds the best known change for each variable, largest gain first.
 * A worker takes one, applies it if it is still legal and still a gain, and searches for that
 * variable's next. Every change raises the score, so the climb ends. */
#include <math.h>

#include "bayes.h"
#include "team.h"

enum { BLOCK_SEARCH, BLOCK_APPLY, BLOCK_SCHEDULE, BLOCK_TAKE, BLOCK_SCORE };

/* Above rounding error, so that an edge is not turned back and forth for ever. */
static const double LEAST_GAIN = 1e-4;

typedef enum { INSERT, REMOVE, REVERSE } Operation;

/* An operation on the edge from -> to. A gain of 0 means that it is not worth making. */
typedef struct {
    Operation operation;
    long from, to;
    double gain;
    double to_score, from_score; /* afterwards; the second only for REVERSE */
} Change;

typedef struct {
    Network *network;
    const Data *data;
    const Rules *rules;
    _Alignas(CACHE_LINE) List agenda; /* of Change */
} Climb;

typedef struct {
    Climb *climb;
    Scorer scorer;
    Change change; /* in hand */
    bool reached[MAX_VARIABLES];
} Climber;

static bool has_parent(const Family *family, long parent)
{
    for (long i = 0; i < family->parent_count; i++)
        if (family->parents[i] == parent)
            return true;
    return false;
}

/* The family's score with this parent added, or taken away if it has it. */
static double score_toggled(const Climber *climber, const Family *family, long parent)
{
    Family changed = {.variable = family->variable};
    for (long i = 0; i < family->parent_count; i++)
        if (family->parents[i] != parent)
            changed.parents[changed.parent_count++] = family->parents[i];
    if (changed.parent_count == family->parent_count) {
        if (family->parent_count == climber->climb->rules->max_parents)
            return -INFINITY;
        changed.parents[changed.parent_count++] = parent;
    }
    return score_family(&climber->scorer, &changed);
}

/* What the operation would gain, whether or not it closes a cycle. `score` is the family's now. */
static Change weigh(const Climber *climber, Operation operation, long from, const Family *family,
                    double score)
{
    const Network *network = climber->climb->network;
    Change change = {.operation = operation, .from = from, .to = family->variable};
    if (has_parent(family, from) == (operation == INSERT))
        return change;

    change.to_score = score_toggled(climber, family, from);
    double gain = change.to_score - score;
    if (operation == REVERSE) {
        Family other = network_family(network, from);
        change.from_score = score_toggled(climber, &other, change.to);
        gain += change.from_score - TX_LOAD_DOUBLE(network->nodes[from].score);
    }
    if (gain > LEAST_GAIN + (1 - climber->climb->rules->quality) * fabs(score))
        change.gain = gain;
    return change;
}

static bool closes_cycle(Climber *climber, const Change *change)
{
    const Network *network = climber->climb->network;
    if (change->operation == INSERT) {
        network_descendants(network, change->to, NO_VARIABLE, climber->reached);
        return climber->reached[change->from];
    }
    if (change->operation == REVERSE) {
        network_descendants(network, change->from, change->to, climber->reached);
        return climber->reached[change->to];
    }
    return false;
}

static Change best_change(Climber *climber, long variable)
{
    const Network *network = climber->climb->network;
    Family family = network_family(network, variable);
    double score = TX_LOAD_DOUBLE(network->nodes[variable].score);
    Change best = {0};

    network_descendants(network, variable, NO_VARIABLE, climber->reached);
    for (long from = 0; from < network->variables; from++) {
        if (climber->reached[from])
            continue;
        Change change = weigh(climber, INSERT, from, &family, score);
        if (change.gain > best.gain)
            best = change;
    }
    for (long i = 0; i < family.parent_count; i++) {
        for (Operation operation = REMOVE; operation <= REVERSE; operation++) {
            Change change = weigh(climber, operation, family.parents[i], &family, score);
            if (change.gain > best.gain && !closes_cycle(climber, &change))
                best = change;
        }
    }
    return best;
}

/* Weighs the change again, since the network may have moved on, and makes it if it still gains. */
static Change apply_change(Climber *climber, const Change *planned)
{
    Network *network = climber->climb->network;
    long from = planned->from, to = planned->to;
    Family family = network_family(network, to);
    double score = TX_LOAD_DOUBLE(network->nodes[to].score);
    Change change = weigh(climber, planned->operation, from, &family, score);
    if (change.gain == 0 || closes_cycle(climber, &change))
        return (Change){0};

    TX_STORE_DOUBLE(network->nodes[to].score, change.to_score);
    if (change.operation == INSERT)
        network_link(network, from, to);
    else
        network_unlink(network, from, to);
    if (change.operation == REVERSE) {
        network_link(network, to, from);
        TX_STORE_DOUBLE(network->nodes[from].score, change.from_score);
    }
    return change;
}

static void push_change(List *agenda, const Change *change)
{
    Change *copy = tx_malloc(sizeof *copy);
    *copy = *change;
    long key = -lround(change->gain * 1000);
    while (!list_insert(agenda, key, copy))
        key++;
}

static Change *pop_change(List *agenda)
{
    const ListNode *first = TX_LOAD(agenda->first);
    if (first == NULL)
        return NULL;
    Change *change = TX_LOAD(first->value);
    list_remove(agenda, TX_LOAD(first->key));
    return change;
}

/* The five transactions. */

static void search(Climber *climber, long variable)
{
    ATOMIC(BLOCK_SEARCH, climber->change = best_change(climber, variable));
}

static void apply(Climber *climber, const Change *planned)
{
    ATOMIC(BLOCK_APPLY, climber->change = apply_change(climber, planned));
}

static void schedule(Climber *climber)
{
    ATOMIC(BLOCK_SCHEDULE, push_change(&climber->climb->agenda, &climber->change));
}

static Change *take(Climb *climb)
{
    Change *change;
    ATOMIC(BLOCK_TAKE, change = pop_change(&climb->agenda));
    return change;
}

static void add_to_score(Network *network, const double *amount)
{
    ATOMIC(BLOCK_SCORE, TX_STORE_DOUBLE(network->score, TX_LOAD_DOUBLE(network->score) + *amount));
}

static void plan(Climber *climber, long variable)
{
    search(climber, variable);
    if (climber->change.gain > 0)
        schedule(climber);
}

static void run_worker(const Worker *worker, void *context)
{
    Climb *climb = context;
    Network *network = climb->network;
    Climber climber = {.climb = climb, .scorer = scorer_create(climb->data, climb->rules->penalty)};

    Range share = team_share(worker, network->variables);
    double total = 0;
    for (long variable = share.begin; variable < share.end; variable++) {
        network->nodes[variable].score =
            score_family(&climber.scorer, &(Family){.variable = variable});
        total += network->nodes[variable].score;
    }
    add_to_score(network, &total);
    team_barrier(worker);
    for (long variable = share.begin; variable < share.end; variable++)
        plan(&climber, variable);
    team_barrier(worker);

    Change *planned;
    while ((planned = take(climb)) != NULL) {
        apply(&climber, planned);
        if (climber.change.gain > 0) {
            add_to_score(network, &climber.change.gain);
            if (planned->operation == REVERSE)
                plan(&climber, planned->from);
        }
        plan(&climber, planned->to);
        free(planned);
    }
    scorer_destroy(&climber.scorer);
}

double learn(Network *network, const Data *data, const Rules *rules, long threads)
{
    Climb climb = {.network = network, .data = data, .rules = rules};
    return team_run(threads, run_worker, &climb);
}
