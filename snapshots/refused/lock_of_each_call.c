// Each call has a lock word of its own.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static int data;

static void enter(atomic_int *word) {
  while (atomic_exchange(word, 1)) {}
}

static void *work(void *arg) {
  atomic_int word = 0;
  enter(&word);
  data++;
  word = 0;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
