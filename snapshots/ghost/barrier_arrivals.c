// Past a barrier, all its parties have arrived, and each has done its work before.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static pthread_barrier_t barrier;
static atomic_int done;

static void *work(void *arg) {
  done++;
  pthread_barrier_wait(&barrier); // break: done--; pthread_barrier_wait(&barrier); done++;
  assert(done == 4); // proved
  return arg;
}

int main(void) {
  pthread_t ids[4];
  pthread_barrier_init(&barrier, 0, 4); // break: pthread_barrier_init(&barrier, 0, 4); pthread_barrier_destroy(&barrier); pthread_barrier_init(&barrier, 0, 2);
  for (int i = 0; i < 4; i++) pthread_create(&ids[i], 0, work, 0);
  for (int i = 0; i < 4; i++) pthread_join(ids[i], 0);
  return 0;
}
