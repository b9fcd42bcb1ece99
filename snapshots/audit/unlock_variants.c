// A library in which locks are released, waited with and destroyed when they must not be.
#include <pthread.h>
#include <stdlib.h>

struct object { pthread_mutex_t lock; int references; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, stats = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t idle = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t ready = PTHREAD_COND_INITIALIZER;
static int count;

static void leave(pthread_mutex_t *m) { pthread_mutex_unlock(m); }

void after_a_failed_try(void) {
  if (pthread_mutex_trylock(&lock) == 0) count = 1;
  pthread_mutex_unlock(&lock); // finding: unlock-not-held
}

int twice_on_error(int n) {
  pthread_mutex_lock(&lock);
  if (n < 0) {
    leave(&lock);
    goto out;
  }
  count = n;
out:
  leave(&lock); // finding: unlock-not-held
  return n;
}

void before_the_lock(int n) {
  if (n == 0) goto out;
  pthread_mutex_lock(&lock);
  count = n;
out:
  pthread_mutex_unlock(&lock); // finding: unlock-not-held
}

void waits_with_another_lock(void) {
  pthread_mutex_lock(&lock);
  while (count == 0) pthread_cond_wait(&ready, &stats); // finding: wait-without-lock
  pthread_mutex_unlock(&lock);
}

void waits_after_the_release(void) {
  pthread_mutex_lock(&lock);
  int empty = count == 0;
  pthread_mutex_unlock(&lock);
  if (empty) pthread_cond_wait(&ready, &lock); // finding: wait-without-lock
}

void never_locks(void) {
  pthread_cond_wait(&ready, &idle); // finding: wait-without-lock
}

void use_once(void) {
  struct object *o = calloc(1, sizeof *o);
  if (!o) return;
  pthread_mutex_init(&o->lock, 0);
  pthread_mutex_lock(&o->lock);
  o->references--;
  pthread_mutex_destroy(&o->lock); // finding: destroy-held-lock
  free(o);
}
