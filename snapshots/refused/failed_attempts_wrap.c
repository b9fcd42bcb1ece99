// Failed attempts are never taken back, so the count comes round to zero.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_ushort attempts;
static int data;

static void *work(void *arg) {
  while (attempts++ != 0) {}
  data++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
