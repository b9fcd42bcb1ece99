// A thread that has been joined changed a value that its parent stored.
// expect: racy
#include <pthread.h>

static int ready;
static int total;

static void *work(void *argument) {
  total++;
  return 0;
}

static void *prepare(void *argument) {
  ready = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  ready = 0;
  pthread_create(&thread, 0, prepare, 0);
  pthread_join(thread, 0);
  pthread_create(&thread, 0, work, 0);
  if (ready) total++;
}
