// A lock that is initialised again while in use excludes nobody.
// expect: race-free
#include <pthread.h>

static pthread_mutex_t lock;
static int count;

static void *bump(void *arg) {
  pthread_mutex_lock(&lock); // break: pthread_mutex_init(&lock, 0); pthread_mutex_lock(&lock);
  count++;
  pthread_mutex_unlock(&lock);
  return arg;
}

static void *bump_own(void *arg) {
  pthread_mutex_t *own = arg; // break: pthread_mutex_t fresh = PTHREAD_MUTEX_INITIALIZER, *own = &fresh;
  pthread_mutex_lock(own);
  count++;
  pthread_mutex_unlock(own);
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_mutex_init(&lock, 0);
  for (int i = 0; i < 2; i++) pthread_create(&t, 0, bump, 0);
  for (int i = 0; i < 2; i++) pthread_create(&t, 0, bump_own, &lock);
  return 0;
}
