// A join that does not wait hands nothing over.
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int done;

static void *work(void *arg) {
  done++;
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_tryjoin_np(threads[0], 0);
  assert(done == 1); // unproved
}
