// Contracts and invariants that do not hold are not assumed.
#include <assert.h>
#include <stdlib.h>

static int level;

//gl@ ensures result > 0 // wrong
static int depth(int n) { return n ? depth(n - 1) : 0; }

//gl@ requires n > 5 // wrong
static void lower(int n) {
  assert(n > 5); // unproved
  if (rand()) lower(n - 1);
}

int main(void) {
  if (rand()) assert(depth(3) > 0); // unproved
  lower(9);
  //gl@ loop level < 50 // wrong
  while (rand()) level++;
  assert(level < 50); // unproved
}
