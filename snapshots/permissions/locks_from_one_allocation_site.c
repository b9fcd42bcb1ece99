// An allocation in a loop makes more than one lock.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static int total;

static void *work(void *argument) {
  pthread_mutex_lock(argument);
  total++;
  pthread_mutex_unlock(argument);
  return 0;
}

int main(void) {
  for (int round = 0; round < 2; round++) {
    pthread_mutex_t *lock = malloc(sizeof *lock);
    if (!lock) abort();
    pthread_mutex_init(lock, 0);
    pthread_t thread;
    pthread_create(&thread, 0, work, lock);
  }
}
