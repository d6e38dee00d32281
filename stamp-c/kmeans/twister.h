/* MT19937 (Matsumoto and Nishimura). With it, a seed picks the same first centres as in STAMP. */
#ifndef KMEANS_TWISTER_H
#define KMEANS_TWISTER_H

#include <stdint.h>

enum { TWISTER_WORDS = 624, TWISTER_REACH = 397 };

typedef struct {
    uint32_t words[TWISTER_WORDS];
    int next;
} Twister;

static inline Twister twister_create(uint32_t seed)
{
    Twister twister = {.words = {seed}};
    for (uint32_t i = 1; i < TWISTER_WORDS; i++)
        twister.words[i] = seed = 1812433253u * (seed ^ seed >> 30) + i;
    return twister;
}

static inline uint32_t twister_next(Twister *twister)
{
    uint32_t *words = twister->words;
    int here = twister->next;
    twister->next = (here + 1) % TWISTER_WORDS;
    uint32_t bits = (words[here] & 0x80000000u) | (words[twister->next] & 0x7fffffffu);
    bits = words[(here + TWISTER_REACH) % TWISTER_WORDS] ^ bits >> 1 ^ (bits & 1) * 0x9908b0dfu;
    words[here] = bits;
    bits ^= bits >> 11;
    bits ^= bits << 7 & 0x9d2c5680u;
    bits ^= bits << 15 & 0xefc60000u;
    return bits ^ bits >> 18;
}

#endif
