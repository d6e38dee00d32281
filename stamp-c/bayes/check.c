/* The network has no cycle, and scoring it afresh, record by record, gives the score that the
 * climb arrived at by adding up gains. */
#include <math.h>

#include "bayes.h"
#include "report.h"

static bool list_has(const List *list, long key)
{
    LIST_FOR_EACH(node, list)
        if (node->key == key)
            return true;
    return false;
}

static long list_length(const List *list)
{
    long length = 0;
    LIST_FOR_EACH(node, list)
        length++;
    return length;
}

static bool check_edges(const Network *network, long variable, const Rules *rules)
{
    const Node *node = &network->nodes[variable];
    bool mirrored = true;
    LIST_FOR_EACH(parent, &node->parents)
        mirrored = mirrored && list_has(&network->nodes[parent->key].children, variable);
    LIST_FOR_EACH(child, &node->children)
        mirrored = mirrored && list_has(&network->nodes[child->key].parents, variable);
    return expect(mirrored, "variable %ld has an edge that its other end lacks", variable) &&
           expect(list_length(&node->parents) <= rules->max_parents,
                  "variable %ld has too many parents", variable);
}

/* Peels off variables whose parents are all gone. Those on a cycle never go. */
static bool is_acyclic(const Network *network)
{
    bool gone[MAX_VARIABLES] = {false};
    long left = network->variables, before;
    do {
        before = left;
        for (long variable = 0; variable < network->variables; variable++) {
            bool ready = !gone[variable];
            LIST_FOR_EACH(parent, &network->nodes[variable].parents)
                ready = ready && gone[parent->key];
            gone[variable] |= ready;
            left -= ready;
        }
    } while (left < before);
    return left == 0;
}

static long value_in(const Data *data, long record, long variable)
{
    return (long)(data_column(data, variable)[record / 64] >> record % 64 & 1);
}

static double recount_score(const Data *data, const Rules *rules, long variable,
                            const List *parents)
{
    long combinations = 1L << list_length(parents);
    long *counts = allocate(2 * combinations, sizeof *counts);
    for (long record = 0; record < data->records; record++) {
        long combination = 0;
        LIST_FOR_EACH(parent, parents)
            combination = 2 * combination + value_in(data, record, parent->key);
        counts[2 * combination + value_in(data, record, variable)]++;
    }
    double score = -0.5 * (double)(rules->penalty * combinations) * log((double)data->records);
    for (long i = 0; i < 2 * combinations; i++) {
        double count = (double)counts[i], opposite = (double)counts[i ^ 1];
        if (count > 0)
            score += count * log(count / (count + opposite));
    }
    free(counts);
    return score;
}

static bool nearly_equal(double a, double b)
{
    return fabs(a - b) <= 1e-6 + 1e-10 * fabs(b);
}

void network_check(const Network *network, const Data *data, const Rules *rules)
{
    expect(is_acyclic(network), "the network has a cycle");
    double total = 0, without_edges = 0;
    for (long variable = 0; variable < network->variables; variable++) {
        if (!check_edges(network, variable, rules))
            return;
        const Node *node = &network->nodes[variable];
        double score = recount_score(data, rules, variable, &node->parents);
        expect(nearly_equal(node->score, score), "variable %ld scores %f, not %f", variable, score,
               node->score);
        total += score;
        without_edges += recount_score(data, rules, variable, &(List){NULL});
    }
    expect(nearly_equal(network->score, total), "the network scores %f, not %f", total,
           network->score);
    expect(total >= without_edges, "the network scores less than one with no edges");
}
