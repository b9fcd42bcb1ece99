// The set-up leaves a key in the table, so the history does not start from the empty set.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int keys[64] = {[5] = 5};

int add(int key) {
  for (unsigned at = key;; at++) {
    int found = 0;
    if (atomic_compare_exchange_strong(&keys[at % 64], &found, key)) return 1;
    if (found == key) return 0;
  }
}

static void *work(void *arg) {
  assert(add(5) == 1); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
}
