// A stride of two reaches half of the slots, so the third key finds none.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int keys[4];

int add(int key) {
  for (unsigned probe = 0; probe < 4; probe++) {
    int found = 0;
    if (atomic_compare_exchange_strong(&keys[(key + 2 * probe) % 4], &found, key)) return 1;
    if (found == key) return 0;
  }
  return -1;
}

static void *work(void *arg) {
  add(2);
  add(4);
  assert(add(6) == 1); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
}
