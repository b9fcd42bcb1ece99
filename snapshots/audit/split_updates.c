// Four updates that can lose a write, and three loads and stores that cannot.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_uint plain, mask, largest, wrapped, guarded, alone, copy;

static unsigned get(void) { return atomic_load(&wrapped); }
static void set(unsigned value) { atomic_store(&wrapped, value); }

static void *work(void *arg) {
  unsigned me = (unsigned)(long)arg;
  plain = plain + 1; // finding: split-atomic-update
  unsigned bits = atomic_load_explicit(&mask, memory_order_relaxed);
  bits |= me;
  atomic_store_explicit(&mask, bits, memory_order_relaxed); // finding: split-atomic-update
  if (me > largest) largest = me; // finding: split-atomic-update
  set(get() + 1); // finding: split-atomic-update
  pthread_mutex_lock(&lock);
  guarded = guarded + 1;
  pthread_mutex_unlock(&lock);
  copy = alone;
  return 0;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, work, (void *)1);
  pthread_create(&b, 0, work, (void *)2);
  alone = alone + 1;
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
