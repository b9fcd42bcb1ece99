// A releasing store may be overtaken by the loads after it.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int wants[2], victim;
static int shared;

static void enter(int me) {
  atomic_store_explicit(&wants[me], 1, memory_order_release);
  atomic_store(&victim, me);
  while (atomic_load(&wants[1 - me]) && atomic_load(&victim) == me) {}
}

static void *work(void *arg) {
  int me = (int)(long)arg;
  for (int i = 0; i < 100; i++) {
    enter(me);
    shared++;
    atomic_store(&wants[me], 0);
  }
  return 0;
}

int main(void) {
  pthread_t threads[2];
  for (long i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, (void *)i);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
  return shared;
}
