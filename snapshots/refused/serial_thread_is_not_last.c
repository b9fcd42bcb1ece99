// The serial thread may leave a barrier before the other does.
// expect: not-race-free
#include <pthread.h>

static pthread_barrier_t barrier;
static int data;

static void *work(void *arg) {
  if (pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD) data = 1;
  else arg = (void *)(long)data;
  return arg;
}

int main(void) {
  pthread_barrier_init(&barrier, 0, 2);
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
