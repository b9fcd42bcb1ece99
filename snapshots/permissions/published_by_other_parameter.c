// A callee publishes one parameter and writes through another to the same object.
// expect: racy
// false-spec: published_by_other_parameter.spec
#include <pthread.h>
#include <stdlib.h>

static void *work(void *argument) {
  *(int *)argument = 1;
  return 0;
}

static void start(int *given, int *kept, int depth) {
  if (depth > 0) return start(given, kept, depth - 1);
  pthread_t thread;
  pthread_create(&thread, 0, work, given);
  *kept = 2;
  pthread_join(thread, 0);
}

int main(void) {
  int *value = malloc(sizeof *value);
  if (!value) abort();
  start(value, value, 1);
}
