// Each thread has a seed of its own, so two calls probe for one key from different slots.
// not-atomic: add
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int keys[64];
static _Thread_local unsigned seed;
static int added[2];

int add(int key) {
  for (unsigned at = key + seed;; at++) {
    int found = 0;
    if (atomic_compare_exchange_strong(&keys[at % 64], &found, key)) return 1;
    if (found == key) return 0;
  }
}

static void *other(void *arg) { added[0] = add(5); return arg; }

int main(void) {
  seed = 7;
  pthread_t threads[1];
  pthread_create(&threads[0], 0, other, 0);
  added[1] = add(5);
  pthread_join(threads[0], 0);
  assert(added[0] + added[1] == 1); // unproved
}
