// A set has keys alone. It probes by triangular numbers, and retries a weak exchange in place.
// expect: race-free
// atomic: insert contains
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_uint members[256];

int insert(unsigned member) {
  unsigned at = member * 40503u % 256;
  for (unsigned gap = 1;; gap++) {
    unsigned seen = atomic_load(&members[at]);
    while (seen == 0)
      if (atomic_compare_exchange_weak(&members[at], &seen, member)) return 1; // linearizes
    if (seen == member) return 0; // break: ;
    at = (at + gap) % 256;
  }
}

int contains(unsigned member) {
  unsigned at = member * 40503u % 256, gap = 1; // break: unsigned at = member * 40503u % 256, gap = 2;
  unsigned seen = atomic_load(&members[at]);
  while (seen != 0 && seen != member) {
    at = (at + gap++) % 256;
    seen = atomic_load(&members[at]);
  }
  return seen == member;
}

static void *try_insert(void *arg) { return insert(257) ? arg : 0; }

int main(void) {
  pthread_t a, b;
  void *first, *second;
  pthread_create(&a, 0, try_insert, &a);
  pthread_create(&b, 0, try_insert, &b);
  insert(1);
  pthread_join(a, &first);
  pthread_join(b, &second);
  assert(!first != !second); // proved
  assert(contains(257) && !contains(513)); // proved
  return 0;
}
