// Two threads probe for one key from different slots.
// not-atomic: add
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int keys[64];
static _Thread_local char marker;
static int added[2];

int add(int key) {
  for (unsigned long at = key + (unsigned long)&marker / 4096;; at++) {
    int found = 0;
    if (atomic_compare_exchange_strong(&keys[at % 64], &found, key)) return 1;
    if (found == key) return 0;
  }
}

static void *first(void *arg) { added[0] = add(5); return arg; }
static void *second(void *arg) { added[1] = add(5); return arg; }

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, first, 0);
  pthread_create(&threads[1], 0, second, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(added[0] + added[1] == 1); // unproved
}
