// A relaxed store does not order the writes that filled a new object.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static _Atomic(int *) posted;

static void *work(void *argument) {
  int *value = posted;
  return (void *)(long)(value ? *value : 0);
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  int *value = malloc(sizeof *value);
  if (!value) abort();
  *value = 1;
  atomic_store_explicit(&posted, value, memory_order_relaxed);
  pthread_join(thread, 0);
}
