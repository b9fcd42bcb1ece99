// The flag of one element does not publish another.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready[40];
static int data;

static void *writer(void *arg) {
  ready[30] = 1;
  data = 1;
  ready[20] = 1;
  return arg;
}

static void *reader(void *arg) {
  if (ready[30]) data++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, writer, 0);
  pthread_create(&threads[1], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
