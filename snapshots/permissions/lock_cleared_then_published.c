// A callee clears the held lock of a new object, and then publishes the object.
// expect: racy
// false-spec: lock_cleared_then_published.spec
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

static void start(struct counter *counter) {
  counter->word = 0;
  pthread_t thread;
  pthread_create(&thread, 0, work, counter);
}

int main(void) {
  struct counter *counter = calloc(1, sizeof *counter);
  if (!counter) abort();
  while (__sync_lock_test_and_set(&counter->word, 1)) {}
  start(counter);
  counter->value++;
  __sync_lock_release(&counter->word);
}
