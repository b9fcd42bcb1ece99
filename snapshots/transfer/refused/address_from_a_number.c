// A constant address leads somewhere.
// assumes: constant-address
#include <pthread.h>
#include <stdlib.h>

void poke(void) { ++*(int *)0x100000; }
