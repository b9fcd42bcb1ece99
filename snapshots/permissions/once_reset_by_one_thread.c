// A once that only one thread uses runs a routine again after it is reset.
// expect: not-race-free
#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int total;

static void add(void) { total++; }

static void *work(void *argument) {
  total++;
  return 0;
}

int main(void) {
  pthread_once(&once, add);
  once = (pthread_once_t)PTHREAD_ONCE_INIT;
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_once(&once, add);
  pthread_join(thread, 0);
}
