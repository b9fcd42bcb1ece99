// A once that is reset under a mutex runs its routine again, beside an earlier caller's reads.
// expect: not-race-free
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static int setting;

static void load(void) { setting++; }

static void *reload(void *argument) {
  pthread_mutex_lock(&lock);
  once = (pthread_once_t)PTHREAD_ONCE_INIT;
  pthread_once(&once, load);
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, reload, 0);
  pthread_mutex_lock(&lock);
  pthread_once(&once, load);
  pthread_mutex_unlock(&lock);
  return setting;
}
