// One of many functions behind a pointer releases the lock.
// expect: racy
#include <pthread.h>

#define IDLE(name) static void name(void) {}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

IDLE(first) IDLE(second) IDLE(third) IDLE(fourth)
static void leave(void) { pthread_mutex_unlock(&lock); }
static void (*actions[])(void) = {first, second, third, fourth, leave};

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  actions[(long)argument]();
  total++;
  return 0;
}

int main(void) {
  pthread_t one, other;
  pthread_create(&one, 0, work, (void *)4);
  pthread_create(&other, 0, work, (void *)4);
  pthread_exit(0);
}
