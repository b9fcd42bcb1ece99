// A weak exchange may fail with no rival, and a failed one overwrites what was expected.
#include <assert.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int word;

int main(void) {
  int expected = 0;
  atomic_compare_exchange_weak(&word, &expected, 1);
  if (rand()) assert(word == 1); // unproved
  expected = 7;
  atomic_compare_exchange_strong(&word, &expected, 2);
  assert(expected == 7); // unproved
}
