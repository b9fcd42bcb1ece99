// A counter with no bound wraps, so a snapshot bounds nothing.
// no-order: count increasing
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_uchar count;

static void *work(void *arg) {
  for (int round = 0; round < 200; round++) count++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  int first = count;
  assert(count >= first); // unproved
}
