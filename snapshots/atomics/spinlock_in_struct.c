// A test-and-test-and-set lock inside an allocated struct, by the GNU builtins.
// expect: race-free
// protects: busy: balance
#include <pthread.h>
#include <stdlib.h>

struct account { int busy; long balance; };

static void enter(struct account *a) {
  while (__sync_lock_test_and_set(&a->busy, 1)) { // break: if (__sync_lock_test_and_set(&a->busy, 1)) {
    while (__atomic_load_n(&a->busy, __ATOMIC_RELAXED)) {}
  }
}

static void *deposit(void *arg) {
  struct account *a = arg;
  for (int i = 0; i < 100; i++) {
    enter(a);
    a->balance += i;
    __sync_lock_release(&a->busy); // break: __atomic_store_n(&a->busy, 0, __ATOMIC_RELAXED);
  }
  return 0;
}

int main(void) {
  pthread_t threads[4];
  struct account *a = calloc(1, sizeof *a);
  if (!a) return 1;
  for (long i = 0; i < 4; i++) pthread_create(&threads[i], 0, deposit, a);
  for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
  return 0;
}
