// A thread fills in a new object and returns it.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static long *escaped;

static void *compute(void *arg) {
  long *result = malloc(sizeof *result);
  if (result) *result = (long)arg; // break: escaped = result; if (escaped) *escaped = 1;
  return result;
}

int main(void) {
  pthread_t a, b;
  void *first;
  pthread_create(&a, 0, compute, (void *)1);
  pthread_create(&b, 0, compute, (void *)2);
  pthread_join(a, &first);
  long seen = first ? ++*(long *)first : 0;
  free(first);
  return seen;
}
