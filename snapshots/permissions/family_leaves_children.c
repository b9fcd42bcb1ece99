// Joining a loop's threads does not end the threads that they started.
// expect: racy
#include <pthread.h>

static int total;

static void *look(void *argument) { return (void *)(long)total; }

static void *start(void *argument) {
  pthread_t thread;
  pthread_create(&thread, 0, look, 0);
  return 0;
}

int main(void) {
  pthread_t threads[10];
  for (int index = 0; index < 10; index++) pthread_create(&threads[index], 0, start, 0);
  for (int index = 0; index < 10; index++) pthread_join(threads[index], 0);
  total++;
}
