// No statement writes the string, but `strdup` does, and nothing orders that before the reader.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

static _Atomic(char *) published;

static void *name(void *arg) {
  char *copy = strdup("worker");
  atomic_store_explicit(&published, copy, memory_order_relaxed);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, name, 0);
  char *seen = atomic_load_explicit(&published, memory_order_relaxed);
  if (seen) puts(seen);
  pthread_join(thread, 0);
}
