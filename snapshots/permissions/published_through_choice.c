// A pointer that may be either of two new objects leads to each.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static void *work(void *argument) {
  *(int *)argument = 1;
  return 0;
}

int main(int count, char **arguments) {
  int *value = malloc(sizeof *value), *other = malloc(sizeof *other);
  if (!value || !other) abort();
  int *chosen = other;
  while (count-- > 0) chosen = value;
  pthread_t thread;
  pthread_create(&thread, 0, work, chosen);
  *value = 2;
  pthread_join(thread, 0);
}
