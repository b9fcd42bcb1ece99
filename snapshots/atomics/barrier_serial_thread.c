// The one thread that a barrier picks sums up, while the others wait at the next.
// expect: race-free
#include <pthread.h>

enum { THREADS = 8 };

static pthread_barrier_t barrier;
static int parts[THREADS], total;

static void *work(void *arg) {
  int me = *(int *)arg;
  parts[me] = me;
  if (pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD) { // break: if (pthread_barrier_wait(&barrier) == 0) {
    for (int i = 0; i < THREADS; i++) total += parts[i];
  }
  pthread_barrier_wait(&barrier); // break: ;
  return (void *)(long)total;
}

int main(void) {
  pthread_t threads[THREADS];
  int ids[THREADS];
  pthread_barrier_init(&barrier, 0, THREADS);
  for (int i = 0; i < THREADS; i++) {
    ids[i] = i; // break: ids[i] = i / 2;
    pthread_create(&threads[i], 0, work, &ids[i]);
  }
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], 0);
  return 0;
}
