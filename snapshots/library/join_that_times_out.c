// A join that may give up orders the threads only if it succeeds.
// expect: race-free
#define _GNU_SOURCE
#include <pthread.h>

static int result;

static void *work(void *arg) {
  result = 1;
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  if (pthread_tryjoin_np(thread, 0) != 0)
    return 0; // break: ;
  return result;
}
