// Two keys are stored as the same byte.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_uchar keys[64];

int add(int key) {
  for (unsigned at = key;; at++) {
    unsigned char found = 0;
    if (atomic_compare_exchange_strong(&keys[at % 64], &found, key)) return 1;
    if (found == (unsigned char)key) return 0;
  }
}

static void *work(void *arg) {
  add(1);
  assert(add(257) == 1); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
}
