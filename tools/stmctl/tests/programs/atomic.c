/* The smallest program that needs libitm. Prints the runtime's name. */
#include <stdio.h>

extern const char *_ITM_libraryVersion(void);

int counter;

int main(void)
{
    __transaction_atomic { counter++; }
    puts(_ITM_libraryVersion());
    return counter != 1;
}
