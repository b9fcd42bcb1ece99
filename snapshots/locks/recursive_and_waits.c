// A recursive lock, and a wait in a helper on the caller's lock.
// expect: race-free
// protects: lock: ready
// protects: nested: depth
#define _GNU_SOURCE
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int ready, depth;

static void await(void) { while (!ready) pthread_cond_wait(&changed, &lock); }

static void descend(int levels) {
  pthread_mutex_lock(&nested);
  if (levels > 0) descend(levels - 1); // break: if (levels > 0) { descend(levels - 1); pthread_mutex_unlock(&nested); depth++; return; }
  depth++;
  pthread_mutex_unlock(&nested);
}

static void *run(void *arg) {
  pthread_mutex_lock(&lock);
  await();
  pthread_mutex_unlock(&lock); // break: pthread_mutex_unlock(&lock); ready = 1;
  descend(3);
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, run, 0);
  pthread_mutex_lock(&lock);
  ready = 1;
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&lock);
  descend(2);
  return 0;
}
