// Invariants hold from the spawn on, do not support each other in a circle, and open once, around
// an atomic access.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int left, right, unset;
static int plain;

//gl@ invariant early: unset == 1 // wrong
//gl@ invariant low_left: left == 0 // wrong
//gl@ invariant low_right: right == 0 // wrong
//gl@ invariant small: unset <= 1

//gl@ opens [write(left)] small ∗ small // wrong
static void *to_left(void *arg) {
  left = right + 1;
  return arg;
}

//gl@ opens [write(plain)] small // wrong
static void *to_right(void *arg) {
  right = left;
  plain = unset;
  assert(plain == 1); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, to_left, 0);
  pthread_create(&threads[1], 0, to_right, 0);
  unset = 1;
}
