// An atomic store resets a once as a plain store does.
// expect: not-race-free
#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int setting;

static void load(void) { setting++; }

static void *work(void *argument) {
  pthread_once(&once, load);
  return 0;
}

int main(void) {
  pthread_once(&once, load);
  __atomic_store_n(&once, PTHREAD_ONCE_INIT, __ATOMIC_SEQ_CST);
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  return setting;
}
