// A release counts even where the calls are too deep to be executed in place.
// expect: racy
#include <pthread.h>

#define STEP(name, next) static void name(pthread_mutex_t *lock) { next(lock); }
#define FOUR(name, next) STEP(name##3, next) STEP(name##2, name##3) STEP(name##1, name##2) STEP(name, name##1)

FOUR(inner, pthread_mutex_unlock)
FOUR(middle, inner)
FOUR(outer, middle)
FOUR(leave, outer)

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(&guard);
  leave(&guard);
  total++;
  return 0;
}

int main(void) {
  pthread_t one, other;
  pthread_create(&one, 0, work, 0);
  pthread_create(&other, 0, work, 0);
  pthread_exit(0);
}
