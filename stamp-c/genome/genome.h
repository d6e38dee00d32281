#ifndef GENOME_H
#define GENOME_H

/* A gene and overlapping segments of it, all of one length. */
typedef struct {
    char *gene;
    long gene_length;
    char *segments; /* back to back, with no terminators */
    long segment_length;
    long segment_count;
    long least_overlap; /* between segments that are neighbours in the gene */
} Sample;

/* Draws `count` segments at random, and more where they would overlap by less than half. */
Sample sample_create(long gene_length, long segment_length, long count, long seed);
void sample_check(const Sample *sample, const char *sequence);
void sample_destroy(Sample *sample);

/* Joins the segments, largest overlaps first, without looking at the gene.
 * Returns a string for free(). */
char *assemble(const Sample *sample, long threads, double *seconds);

#endif
