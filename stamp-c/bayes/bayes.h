#ifndef BAYES_H
#define BAYES_H

#include <stdint.h>

#include "list.h"

enum { MAX_VARIABLES = 1024, MAX_PARENTS = 16 };

/* A variable and the variables that it depends on. */
typedef struct {
    long variable;
    long parent_count;
    long parents[MAX_PARENTS];
} Family;

/* data.c */

/* Records of true-or-false variables. */
typedef struct {
    long variables, records;
    long words;        /* in a column */
    uint64_t *columns; /* for each variable, a bit for each record */
    Family *truth;     /* the network that the records were drawn from */
} Data;

/* Each variable has `max_parents` tries, each with `parent_percent` chance, at gaining a parent. */
Data data_generate(long variables, long records, long max_parents, long parent_percent, long seed);
void data_destroy(Data *data);

static inline const uint64_t *data_column(const Data *data, long variable)
{
    return data->columns + variable * data->words;
}

/* score.c */

/* One for each thread. */
typedef struct {
    const Data *data;
    double parameter_cost;
    uint64_t *selections; /* a set of records for each depth of the count */
} Scorer;

Scorer scorer_create(const Data *data, long penalty);
void scorer_destroy(Scorer *scorer);

/* The Bayesian information criterion: the log-likelihood of the variable given its parents, less
 * `penalty` times log(records) / 2 for each combination of their values. */
double score_family(const Scorer *scorer, const Family *family);

/* network.c */

typedef struct {
    _Alignas(CACHE_LINE) List parents;
    List children;
    double score; /* of its family */
} Node;

typedef struct {
    Node *nodes;
    long variables;
    double score; /* of all the families */
} Network;

enum { NO_VARIABLE = -1 };

Network network_create(long variables);
void network_destroy(Network *network);

/* Inside a transaction. */
Family network_family(const Network *network, long variable);
void network_link(Network *network, long from, long to);
void network_unlink(Network *network, long from, long to);

/* Sets `reached` for `start` and all that paths from it lead to, apart from those that begin with
 * the edge to `avoided_child`. */
void network_descendants(const Network *network, long start, long avoided_child, bool *reached);

/* learn.c */

typedef struct {
    long penalty;
    long max_parents;
    double quality; /* a change must gain more than 1 - quality of the family's score */
} Rules;

/* Climbs from a network with no edges. Returns the seconds taken. */
double learn(Network *network, const Data *data, const Rules *rules, long threads);

/* check.c */

void network_check(const Network *network, const Data *data, const Rules *rules);

#endif
