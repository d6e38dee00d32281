/* Threads share data in groups that are dealt at random: what LTMS is for. With -p, the speed that
 * a scheduler can reach by finding the groups. */
#include "clubs.h"
#include "support.h"

int main(int argc, char **argv)
{
    Clubs clubs = {.threads = 8, .seed = 1, .work = 40, .milliseconds = 1000};
    long groups = 2;
    const Option options[] = {
        CLUBS_OPTIONS(clubs),
        INTEGER_OPTION('g', groups, 1, MAX_THREADS, "groups"),
        INTEGER_OPTION('r', clubs.deal_every, 0, MAX_COUNT, "deal again this often, in ms"),
        SWITCH_OPTION('p', clubs.is_placed, "pin each group to one core"),
    };
    Damage damage = parse_options(argc, argv, "Each group of threads transfers between its own accounts.",
                                  options, LENGTH_OF(options));
    if (groups > clubs.threads)
        die("there are more groups than threads");
    clubs.club_counts[0] = clubs.club_counts[1] = groups;
    return clubs_run(&clubs, damage);
}
