// A loop of spawns that is too long to write out has a thread that the joins miss.
// expect: racy
#include <pthread.h>

static int total;

static void *look(void *argument) { return (void *)(long)total; }

int main(void) {
  pthread_t threads[10];
  for (int index = 0; index < 10; index++) pthread_create(&threads[index], 0, look, 0);
  for (int index = 0; index < 9; index++) pthread_join(threads[index], 0);
  total = 1;
  pthread_join(threads[9], 0);
}
