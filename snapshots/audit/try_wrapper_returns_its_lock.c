// A wrapper gives the lock that it took, or null. Only `sweep_badly` forgets to give one back.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t *stripes;
static unsigned stripe_mask;

static void *try_stripe(unsigned hash) {
  pthread_mutex_t *lock = &stripes[hash & stripe_mask];
  return pthread_mutex_trylock(lock) == 0 ? lock : NULL;
}

static void release_stripe(void *lock) { pthread_mutex_unlock(lock); }

static void *sweep(void *arg) {
  for (unsigned bucket = 0; bucket < 4; bucket++) {
    void *held = try_stripe(bucket);
    if (held) release_stripe(held);
  }
  return arg;
}

static void *sweep_badly(void *arg) {
  void *held = try_stripe(1);
  if (held == NULL) return arg;
  if (rand() & 1) return arg; // finding: lock-leak
  release_stripe(held);
  return arg;
}

int main(void) {
  pthread_t first, second;
  stripe_mask = 3;
  if (!(stripes = calloc(4, sizeof *stripes))) return 0;
  for (int i = 0; i < 4; i++) pthread_mutex_init(&stripes[i], 0);
  pthread_create(&first, 0, sweep, 0);
  pthread_create(&second, 0, sweep_badly, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
