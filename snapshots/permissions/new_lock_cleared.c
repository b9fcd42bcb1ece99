// A store to a new object clears the spinlock that its maker holds.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

struct counter { int word, value; };

static void *work(void *argument) {
  struct counter *counter = argument;
  while (__sync_lock_test_and_set(&counter->word, 1)) {}
  counter->value++;
  __sync_lock_release(&counter->word);
  return 0;
}

int main(void) {
  struct counter *counter = calloc(1, sizeof *counter);
  if (!counter) abort();
  while (__sync_lock_test_and_set(&counter->word, 1)) {}
  counter->word = 0;
  pthread_t thread;
  pthread_create(&thread, 0, work, counter);
  counter->value++;
}
