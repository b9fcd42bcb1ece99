// A constant address leads somewhere.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

void poke(void) { ++*(int *)0x100000; }
