// Release and acquire let each thread's load pass its own store, so both may enter.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int wants[2];
static int winner;

static void *contend(void *arg) {
  long me = (long)arg;
  atomic_store_explicit(&wants[me], 1, memory_order_release);
  if (!atomic_load_explicit(&wants[1 - me], memory_order_acquire))
    winner = me; // finding: data-race
  return 0;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, contend, (void *)0);
  pthread_create(&b, 0, contend, (void *)1);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
