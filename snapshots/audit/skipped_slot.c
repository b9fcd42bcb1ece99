// After one lost exchange the next free slot is compared with the winner's key, and is skipped.
#include <pthread.h>
#include <stdatomic.h>

enum { SLOTS = 8 };
static atomic_int keys[SLOTS];

static void *insert(void *arg) {
  int key = (int)(long)arg, empty = 0;
  for (unsigned at = 0;; at = (at + 1) % SLOTS) {
    if (atomic_load(&keys[at]) != 0) continue;
    if (atomic_compare_exchange_strong(&keys[at], &empty, key)) return 0; // finding: stale-cas-expected
  }
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, insert, (void *)1);
  pthread_create(&b, 0, insert, (void *)2);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
