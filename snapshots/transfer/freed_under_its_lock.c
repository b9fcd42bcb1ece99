// Freeing is a write, so the lock that guards every field of an object allows it.
// expect: race-free modular
#include <pthread.h>
#include <stdlib.h>

struct entry { int hits; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct entry *cached;

void touch(void) {
  pthread_mutex_lock(&lock);
  if (!cached) cached = calloc(1, sizeof *cached);
  if (cached) cached->hits++;
  pthread_mutex_unlock(&lock);
}

void drop(void) {
  pthread_mutex_lock(&lock);
  free(cached);  // break: struct entry *old = cached; pthread_mutex_unlock(&lock); free(old); pthread_mutex_lock(&lock);
  cached = NULL;
  pthread_mutex_unlock(&lock);
}
