/* Command lines, described by a table that also gives --help. */
#ifndef STAMP_OPTIONS_H
#define STAMP_OPTIONS_H

#include <stdbool.h>

/* Exactly one of the pointers is set. What it points to beforehand is the default. */
typedef struct {
    char flag;
    const char *help;
    long *integer;
    double *real;
    const char **text;
    bool *enabled;
    double min, max;
} Option;

enum { MAX_THREADS = 4096, MAX_COUNT = 1 << 30 };

#define INTEGER_OPTION(letter, variable, low, high, about) \
    {.flag = letter, .help = about, .integer = &(variable), .min = low, .max = high}
#define REAL_OPTION(letter, variable, low, high, about) \
    {.flag = letter, .help = about, .real = &(variable), .min = low, .max = high}
#define TEXT_OPTION(letter, variable, about) {.flag = letter, .help = about, .text = &(variable)}
#define SWITCH_OPTION(letter, variable, about) \
    {.flag = letter, .help = about, .enabled = &(variable)}
#define THREADS_OPTION(letter, variable) INTEGER_OPTION(letter, variable, 1, MAX_THREADS, "threads")
#define SEED_OPTION(letter, variable) INTEGER_OPTION(letter, variable, 0, MAX_COUNT, "random seed")

/* Every program can damage its result in two ways, to show that its check notices. */
typedef enum { DAMAGE_NONE, DAMAGE_VALUE, DAMAGE_STRUCTURE } Damage;

/* Fills in the variables and returns what --corrupt asks for. Exits after --help or an error. */
Damage parse_options(int argc, char **argv, const char *summary, const Option *options, long count);

#endif
