// A free that a lock's invariant takes on trust does not count towards race freedom.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *work(void *total) {
  pthread_mutex_lock(&lock);
  ++*(int *)total;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  int *total = calloc(1, sizeof *total);
  if (!total) abort();
  pthread_t one, other;
  pthread_create(&one, 0, work, total);
  pthread_create(&other, 0, work, total);
  pthread_join(one, 0);
  free(total);
  pthread_join(other, 0);
}
