// Two of the three threads pass without the writer.
// expect: not-race-free
#include <pthread.h>

static pthread_barrier_t barrier;
static int data;

static void *writer(void *arg) {
  data = 1;
  pthread_barrier_wait(&barrier);
  return arg;
}

static void *reader(void *arg) {
  pthread_barrier_wait(&barrier);
  return (void *)(long)data;
}

int main(void) {
  pthread_barrier_init(&barrier, 0, 2);
  pthread_t threads[3];
  pthread_create(&threads[0], 0, writer, 0);
  pthread_create(&threads[1], 0, reader, 0);
  pthread_create(&threads[2], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  pthread_join(threads[2], 0);
}
