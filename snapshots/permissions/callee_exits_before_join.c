// A callee ends the thread before that has joined its child.
// expect: racy
#include <pthread.h>

static int total;

static void *work(void *argument) {
  total++;
  return 0;
}

static void leave(int depth) {
  if (depth == 0) pthread_exit(0);
  if (depth < 5) leave(depth - 1);
}

static void *start(void *argument) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  leave(1);
  pthread_join(thread, 0);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, start, 0);
  pthread_join(thread, 0);
  total++;
}
