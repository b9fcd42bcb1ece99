// One of a loop's handles is replaced before the loop that joins them.
// expect: racy
#include <pthread.h>

static int total;

static void *look(void *argument) { return (void *)(long)total; }
static void *idle(void *argument) { return 0; }

int main(void) {
  pthread_t threads[10];
  for (int index = 0; index < 10; index++) pthread_create(&threads[index], 0, look, 0);
  pthread_create(&threads[4], 0, idle, 0);
  for (int index = 0; index < 10; index++) pthread_join(threads[index], 0);
  total++;
}
