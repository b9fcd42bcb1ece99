// `calloc` writes its zeros, so the fence must come after it.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static _Atomic(int *) published;

static void *make(void *arg) {
  int *count = calloc(1, sizeof *count);
  atomic_thread_fence(memory_order_release); // break: ;
  atomic_store_explicit(&published, count, memory_order_relaxed);
  return arg;
}

int main(void) {
  pthread_t maker;
  pthread_create(&maker, 0, make, 0);
  int *count = atomic_load_explicit(&published, memory_order_acquire);
  int seen = count ? *count : 0;
  pthread_join(maker, 0);
  return seen;
}
