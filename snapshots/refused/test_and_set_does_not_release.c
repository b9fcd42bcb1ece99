// `__sync_lock_test_and_set` only acquires.
// expect: not-race-free
#include <pthread.h>

static int lock, data;

static void *work(void *arg) {
  while (__sync_lock_test_and_set(&lock, 1)) {}
  data++;
  __sync_lock_test_and_set(&lock, 0);
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
