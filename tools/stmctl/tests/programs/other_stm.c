/* A stand-in for another library with TinySTM's interface, and a program that says which library
 * it runs on. -DLIBRARY builds the first, -DPROGRAM the second, and both link them statically. */
#include <stdio.h>

void stm_init(void);
int stm_commit(void);

#ifdef LIBRARY
void stm_init(void)
{
    puts("Time = 64");
}

int stm_commit(void)
{
    return 1;
}
#endif

#ifdef PROGRAM
int main(void)
{
    puts("Time = 16");
    stm_init();
    return 0;
}
#endif
