#include <string.h>

#include "bayes.h"

Network network_create(long variables)
{
    return (Network){.nodes = allocate_lines(variables, sizeof(Node)), .variables = variables};
}

void network_destroy(Network *network)
{
    for (long variable = 0; variable < network->variables; variable++) {
        list_destroy(&network->nodes[variable].parents);
        list_destroy(&network->nodes[variable].children);
    }
    free(network->nodes);
}

Family network_family(const Network *network, long variable)
{
    Family family = {.variable = variable};
    TX_LIST_FOR_EACH(parent, &network->nodes[variable].parents)
        family.parents[family.parent_count++] = TX_LOAD(parent->key);
    return family;
}

void network_link(Network *network, long from, long to)
{
    list_insert(&network->nodes[to].parents, from, NULL);
    list_insert(&network->nodes[from].children, to, NULL);
}

void network_unlink(Network *network, long from, long to)
{
    list_remove(&network->nodes[to].parents, from);
    list_remove(&network->nodes[from].children, to);
}

static void mark_from(const Network *network, long variable, long avoided_child, bool *reached)
{
    reached[variable] = true;
    TX_LIST_FOR_EACH(edge, &network->nodes[variable].children) {
        long child = TX_LOAD(edge->key);
        if (child != avoided_child && !reached[child])
            mark_from(network, child, NO_VARIABLE, reached);
    }
}

void network_descendants(const Network *network, long start, long avoided_child, bool *reached)
{
    memset(reached, false, (size_t)network->variables);
    mark_from(network, start, avoided_child, reached);
}
