// A plain store clears a spinlock before the thread that takes it next has started.
// expect: racy
#include <pthread.h>

static int word, total;

static void *work(void *argument) {
  while (__sync_lock_test_and_set(&word, 1)) {}
  total++;
  __sync_lock_release(&word);
  return 0;
}

int main(void) {
  while (__sync_lock_test_and_set(&word, 1)) {}
  word = 0;
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  total++;
}
