// A program that tests for a failed spawn must bear one.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int count;

static void *work(void *arg) {
  count++;
  return arg;
}

int main(void) {
  pthread_t thread;
  if (pthread_create(&thread, 0, work, 0) == 0) pthread_join(thread, 0);
  assert(count == 1); // unproved
}
