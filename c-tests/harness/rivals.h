/* Two words of the including file's own, and whole transactions on them to give to `elsewhere`. */
#ifndef RIVALS_H
#define RIVALS_H

#include "harness.h"

static struct cell x, y;

static inline void increment_x(void)
{
    increment(&x.word);
}

static inline void increment_y(void)
{
    increment(&y.word);
}

static inline void change_x_and_back(void)
{
    increment_x();
    BEGIN();
    add(&x.word, -1);
    COMMIT();
}

#endif
