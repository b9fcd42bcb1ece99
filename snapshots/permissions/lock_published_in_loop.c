// A once that ran while its object was new is published in a loop, and reset by an older thread.
// expect: not-race-free
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t *posted;
static int setting;

static void load(void) { setting++; }

static void *reload(void *argument) {
  pthread_mutex_lock(&lock);
  pthread_once_t *once = posted;
  pthread_mutex_unlock(&lock);
  if (!once) return 0;
  *once = PTHREAD_ONCE_INIT;
  pthread_once(once, load);
  return 0;
}

int main(int count, char **arguments) {
  pthread_t thread;
  pthread_create(&thread, 0, reload, 0);
  pthread_once_t *once = malloc(sizeof *once);
  if (!once) abort();
  *once = PTHREAD_ONCE_INIT;
  pthread_once(once, load);
  pthread_mutex_lock(&lock);
  for (int round = 0; round < count; round++) posted = once;
  pthread_mutex_unlock(&lock);
  return setting == 0;
}
