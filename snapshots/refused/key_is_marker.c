// The client passes the key that marks a free slot.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int keys[64];

int add(int key) {
  for (unsigned at = key;; at++) {
    int found = 0;
    if (atomic_compare_exchange_strong(&keys[at % 64], &found, key)) return 1;
    if (found == key) return 0;
  }
}

static void *work(void *arg) {
  add(0);
  assert(add(0) == 0); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
}
