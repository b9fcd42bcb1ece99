// Between the test and the store, another thread may store more.
// no-order: most increasing
// not-atomic: raise_to
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int most;

void raise_to(int value) {
  if (most < value) most = value; // finding: split-atomic-update
}

static void *low(void *arg) { raise_to(1); return arg; }
static void *high(void *arg) { raise_to(2); return arg; }

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, low, 0);
  pthread_create(&threads[1], 0, high, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(most == 2); // unproved
}
