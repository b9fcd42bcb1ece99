// A call that fails to get the lock has no effect.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

void try_add(void) {
  if (pthread_mutex_trylock(&lock)) return;
  total++;
  pthread_mutex_unlock(&lock);
}

static void *work(void *arg) {
  try_add();
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(total == 2); // unproved
}
