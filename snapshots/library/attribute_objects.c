// Threads may share an attribute object as long as none changes it.
// expect: race-free
#include <pthread.h>
#include <time.h>

static pthread_attr_t threads;
static pthread_condattr_t conditions;
static pthread_mutexattr_t mutexes;

static void *idle(void *arg) { return arg; }

static void *other(void *arg) {
  pthread_t thread;
  pthread_cond_t condition;
  pthread_mutex_t mutex;
  pthread_create(&thread, &threads, idle, 0);
  pthread_cond_init(&condition, &conditions);
  pthread_mutex_init(&mutex, &mutexes);
  return arg;
}

int main(void) {
  pthread_attr_init(&threads);
  pthread_condattr_init(&conditions);
  pthread_mutexattr_init(&mutexes);
  pthread_t thread;
  pthread_create(&thread, &threads, other, 0);
  size_t size;
  int number;
  pthread_attr_getstacksize(&threads, &size); // break: pthread_attr_setstacksize(&threads, 1 << 20);
  pthread_condattr_getclock(&conditions, &number); // break: pthread_condattr_setclock(&conditions, CLOCK_MONOTONIC);
  pthread_mutexattr_gettype(&mutexes, &number); // break: pthread_mutexattr_destroy(&mutexes);
  pthread_join(thread, 0);
}
