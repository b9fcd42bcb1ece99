// Steps go on past a failed assertion, so this loop seems never to end. Its unrolling does.
// expect: not-race-free
#include <assert.h>
#include <pthread.h>

static int data;

static void *work(void *arg) {
  data++;
  return arg;
}

int main(int count, char **arguments) {
  if (count > 1) {
    for (int round = 0; round < 3; round++) {}
    assert(0); // unproved
  }
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
