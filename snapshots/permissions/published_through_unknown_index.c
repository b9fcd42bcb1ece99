// A load at an unknown index may give a pointer that was stored at a known one.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static void *work(void *argument) {
  *(int *)argument = 1;
  return 0;
}

int main(int count, char **arguments) {
  int *value = malloc(sizeof *value);
  if (!value) abort();
  int *values[2] = { value, value };
  pthread_t thread;
  pthread_create(&thread, 0, work, values[count & 1]);
  *value = 2;
  pthread_join(thread, 0);
}
