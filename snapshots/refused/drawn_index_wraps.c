// The counter wraps, and gives an index for the second time.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_uchar next;
static int slots[256];

static void *work(void *arg) {
  for (int round = 0; round < 200; round++) slots[next++]++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
