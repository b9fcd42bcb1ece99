// The first thread resets a flag while another has a snapshot of it.
// no-order: stage increasing
// no-order: stage set-once
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int stage;

static void *work(void *arg) {
  stage = 1;
  assert(stage == 1); // unproved
  return arg;
}

int main(void) {
  for (int round = 0; round < 100; round++) {
    stage = 0;
    pthread_t thread;
    pthread_create(&thread, 0, work, 0);
  }
}
