// No entry point can be read, so nothing is proved, nor is the assertion in one.
#include <assert.h>

int check(int number) {
  int twice(void) { return 2 * number; } // unproved
  assert(twice() == 1);
  return 0;
}
