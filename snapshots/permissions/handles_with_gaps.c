// The handles lie a variable distance apart, so joining the first few slots misses some threads.
// expect: racy
#include <pthread.h>

static pthread_t threads[1024];
static int total;

static void *idle(void *argument) { return 0; }

static void *look(void *argument) { return (void *)(long)total; }

int main(int gap, char **arguments) {
  if (gap < 1 || gap > 8) return 1;
  for (int index = 0; index < 20; index++) pthread_create(&threads[index], 0, idle, 0);
  for (int index = 0; index < 20; index++) pthread_create(&threads[index * (gap + 1)], 0, look, 0);
  for (int index = 0; index < 20; index++) pthread_join(threads[index], 0);
  total = 1;
}
