// A free writes the whole of an object that a thread still reads.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static void *look(void *argument) { return (void *)(long)((int *)argument)[1]; }

int main(void) {
  int *values = calloc(2, sizeof *values);
  if (!values) abort();
  pthread_t thread;
  pthread_create(&thread, 0, look, values);
  free(values);
  pthread_join(thread, 0);
}
