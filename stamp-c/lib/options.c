#include "options.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support.h"

enum { CORRUPT_FLAG = 256 };

static const struct option LONG_OPTIONS[] = {
    {"help", no_argument, NULL, 'h'},
    {"corrupt", required_argument, NULL, CORRUPT_FLAG},
    {NULL, 0, NULL, 0},
};

static void print_help(const char *summary, const Option *options, long count)
{
    printf("Usage: %s [options]\n\n%s\n\n", program_invocation_short_name, summary);
    for (const Option *option = options; option < options + count; option++) {
        const char *value = option->enabled ? "" : option->text ? "FILE" : option->real ? "X" : "N";
        printf("  -%c %-5s %s", option->flag, value, option->help);
        if (option->integer)
            printf(" (default %ld)", *option->integer);
        if (option->real)
            printf(" (default %g)", *option->real);
        putchar('\n');
    }
    puts("  --corrupt value|structure\n"
         "           damage the result, to see the check fail\n"
         "  -h, --help\n\n"
         "Exit status: 0 if the check passes, 1 if it fails, 2 for bad options or input.");
}

static void set_number(const Option *option, const char *text)
{
    char *end;
    double value = option->integer ? (double)strtol(text, &end, 10) : strtod(text, &end);
    if (end == text || *end != '\0' || !(value >= option->min && value <= option->max))
        die("-%c (%s) takes a %s from %.10g to %.10g, not '%s'", option->flag, option->help,
            option->integer ? "whole number" : "number", option->min, option->max, text);
    if (option->integer)
        *option->integer = (long)value;
    else
        *option->real = value;
}

static void set_option(const Option *option, const char *text)
{
    if (option->enabled)
        *option->enabled = true;
    else if (option->text)
        *option->text = text;
    else
        set_number(option, text);
}

static Damage parse_damage(const char *text)
{
    if (strcmp(text, "value") == 0)
        return DAMAGE_VALUE;
    if (strcmp(text, "structure") == 0)
        return DAMAGE_STRUCTURE;
    die("--corrupt takes 'value' or 'structure', not '%s'", text);
}

/* The table as getopt's string of flags, for free(). */
static char *getopt_flags(const Option *options, long count)
{
    char *flags = allocate(2 * count + 2, 1);
    char *end = flags;
    *end++ = 'h';
    for (long i = 0; i < count; i++) {
        *end++ = options[i].flag;
        if (!options[i].enabled)
            *end++ = ':';
    }
    return flags;
}

Damage parse_options(int argc, char **argv, const char *summary, const Option *options, long count)
{
    char *flags = getopt_flags(options, count);

    /* A first pass, so that the help shows the defaults whatever else is given. */
    int flag;
    while ((flag = getopt_long(argc, argv, flags, LONG_OPTIONS, NULL)) != -1) {
        if (flag == '?')
            die("--help lists the options");
        if (flag == 'h') {
            print_help(summary, options, count);
            exit(EXIT_SUCCESS);
        }
    }
    if (optind < argc)
        die("unexpected argument '%s'; --help lists the options", argv[optind]);

    Damage damage = DAMAGE_NONE;
    optind = 0;
    while ((flag = getopt_long(argc, argv, flags, LONG_OPTIONS, NULL)) != -1) {
        if (flag == CORRUPT_FLAG)
            damage = parse_damage(optarg);
        for (long i = 0; i < count; i++)
            if (options[i].flag == flag)
                set_option(&options[i], optarg);
    }
    free(flags);
    return damage;
}
