// A relaxed counter deals out indices: it orders nothing, but gives each out once.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

enum { JOBS = 1000 };

static atomic_int next;
static double results[JOBS];

static void *work(void *arg) {
  int job;
  while ((job = atomic_fetch_add_explicit(&next, 1, memory_order_relaxed)) < JOBS) {
    results[job] = job * 0.5; // break: results[job / 2] = job * 0.5;
  }
  return arg;
}

int main(void) {
  pthread_t threads[4];
  for (long i = 0; i < 4; i++) pthread_create(&threads[i], 0, work, 0);
  for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
  return results[0] > 0;
}
