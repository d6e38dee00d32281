/* bayes: learns the structure of a Bayesian network from records drawn from another. */
#include <stdio.h>

#include "bayes.h"
#include "options.h"
#include "report.h"
#include "team.h"

static double true_score(const Data *data, const Rules *rules)
{
    Scorer scorer = scorer_create(data, rules->penalty);
    double score = 0;
    for (long variable = 0; variable < data->variables; variable++)
        score += score_family(&scorer, &data->truth[variable]);
    scorer_destroy(&scorer);
    return score;
}

static void damage_network(Network *network, Damage damage)
{
    if (damage == DAMAGE_VALUE)
        network->score += 1;
    if (damage == DAMAGE_STRUCTURE) { /* a variable that depends on itself */
        list_preload(&network->nodes[0].parents, 0);
        list_preload(&network->nodes[0].children, 0);
    }
}

int main(int argc, char **argv)
{
    Rules rules = {.penalty = 1, .max_parents = -1, .quality = 1};
    long true_parents = 4, parent_percent = 10, records = 4096, variables = 32;
    long seed = 1, threads = 1;
    const Option options[] = {
        INTEGER_OPTION('e', rules.max_parents, -1, MAX_PARENTS,
                       "most parents learned for a variable, or -1 for 16"),
        INTEGER_OPTION('i', rules.penalty, 0, 1000, "weight of the penalty for more parents"),
        INTEGER_OPTION('n', true_parents, 0, MAX_PARENTS, "most parents in the true network"),
        INTEGER_OPTION('p', parent_percent, 0, 100, "percent chance of each of those parents"),
        REAL_OPTION('q', rules.quality, 0, 1, "a change must gain 1 - X of a variable's score"),
        INTEGER_OPTION('r', records, 2, MAX_COUNT, "records"),
        SEED_OPTION('s', seed),
        THREADS_OPTION('t', threads),
        INTEGER_OPTION('v', variables, 2, MAX_VARIABLES, "variables"),
    };
    Damage damage = parse_options(argc, argv, "Learns a Bayesian network by hill climbing.",
                                  options, LENGTH_OF(options));
    if (rules.max_parents < 0)
        rules.max_parents = MAX_PARENTS;

    Data data = data_generate(variables, records, true_parents, parent_percent, seed);
    Network network = network_create(variables);
    printf("Number of vars             = %ld\nNumber of records          = %ld\n", variables,
           records);

    runtime_start();
    double seconds = learn(&network, &data, &rules, threads);
    runtime_stop();

    damage_network(&network, damage);
    printf("Learn time = %f\nLearn score  = %f\nActual score = %f\n", seconds, network.score,
           true_score(&data, &rules));
    network_check(&network, &data, &rules);
    network_destroy(&network);
    data_destroy(&data);
    return report_result(seconds);
}
