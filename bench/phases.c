/* All threads fight over four accounts, then each has its own, and so on in turn. No fixed limit
 * suits both phases, and their transactions differ in nothing but their addresses. */
#include "clubs.h"
#include "support.h"

int main(int argc, char **argv)
{
    Clubs clubs = {.threads = 8, .seed = 1, .work = 200, .milliseconds = 1000, .deal_every = 250};
    const Option options[] = {
        CLUBS_OPTIONS(clubs),
        INTEGER_OPTION('l', clubs.deal_every, 1, MAX_COUNT, "milliseconds in a phase"),
    };
    Damage damage = parse_options(argc, argv, "Transfers between shared and private accounts in turn.",
                                  options, LENGTH_OF(options));
    clubs.club_counts[0] = 1;
    clubs.club_counts[1] = clubs.threads;
    return clubs_run(&clubs, damage);
}
