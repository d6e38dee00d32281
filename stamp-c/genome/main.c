/* genome: rebuilds a gene from overlapping segments. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "genome.h"
#include "options.h"
#include "report.h"
#include "team.h"

int main(int argc, char **argv)
{
    long gene_length = 16384, segment_length = 64, segment_count = 4194304, threads = 1, seed = 1;
    const Option options[] = {
        INTEGER_OPTION('g', gene_length, 2, 1 << 26, "length of the gene"),
        INTEGER_OPTION('n', segment_count, 1, MAX_COUNT, "least number of segments"),
        INTEGER_OPTION('s', segment_length, 2, 4096, "length of a segment"),
        THREADS_OPTION('t', threads),
        SEED_OPTION('S', seed),
    };
    Damage damage = parse_options(argc, argv, "Rebuilds a gene from overlapping segments.",
                                  options, LENGTH_OF(options));
    if (segment_length > gene_length)
        die("a segment (-s%ld) cannot be longer than the gene (-g%ld)", segment_length,
            gene_length);

    Sample sample = sample_create(gene_length, segment_length, segment_count, seed);
    printf("Gene length     = %ld\nSegment length  = %ld\nNumber segments = %ld\n", gene_length,
           segment_length, sample.segment_count);

    double seconds;
    runtime_start();
    char *sequence = assemble(&sample, threads, &seconds);
    runtime_stop();

    size_t middle = strlen(sequence) / 2;
    if (damage == DAMAGE_VALUE)
        sequence[middle] = sequence[middle] == 'a' ? 'c' : 'a';
    if (damage == DAMAGE_STRUCTURE)
        sequence[middle] = '\0';
    printf("Sequence matches gene: %s\n", strcmp(sequence, sample.gene) == 0 ? "yes" : "no");
    sample_check(&sample, sequence);
    free(sequence);
    sample_destroy(&sample);
    return report_result(seconds);
}
