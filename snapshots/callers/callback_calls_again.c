// A callback may call the library again: under a recursive lock, and with the thread's variables.
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static unsigned count;
static _Thread_local unsigned own;

void add(void) {
  pthread_mutex_lock(&lock);
  count++;
  own++;
  pthread_mutex_unlock(&lock);
}

void each(void (*visit)(void)) {
  pthread_mutex_lock(&lock);
  unsigned count_before = count, own_before = own;
  visit();
  assert(count == count_before); // unproved
  assert(own == own_before);     // unproved
  pthread_mutex_unlock(&lock);
}
