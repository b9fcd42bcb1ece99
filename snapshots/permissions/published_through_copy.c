// A copy of a pointer's bytes leads to the same new object.
// expect: racy
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static void *work(void *argument) {
  *(int *)argument = 1;
  return 0;
}

int main(void) {
  int *value = malloc(sizeof *value);
  if (!value) abort();
  int *original = value, *copy;
  memcpy(&copy, &original, sizeof copy);
  pthread_t thread;
  pthread_create(&thread, 0, work, copy);
  *value = 2;
  pthread_join(thread, 0);
}
