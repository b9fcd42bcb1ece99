// Joining a thread does not end the thread that it started.
// expect: racy
// false-spec: thread_leaves_its_child.spec
#include <pthread.h>

static int total;

static void *work(void *argument) {
  total++;
  return 0;
}

static void *start(void *argument) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, start, 0);
  pthread_join(thread, 0);
  total++;
}
