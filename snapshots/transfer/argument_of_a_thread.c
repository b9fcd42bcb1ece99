// A thread owns its argument, so whoever started it must not use that until the join.
// expect: race-free modular
#include <pthread.h>
#include <stdlib.h>

struct request { int size; };

static void *serve(void *argument) {
  struct request *r = argument;
  r->size++;
  free(r);
  return NULL;
}

int main(void) {
  int last = 0;
  for (int i = 0; i < 3; i++) {
    struct request *r = malloc(sizeof *r);
    pthread_t thread;
    if (!r) return 1;
    r->size = i;
    pthread_create(&thread, NULL, serve, r);
    last = i;  // break: last = r->size;
  }
  return last;
}
