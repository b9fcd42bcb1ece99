// A callee keeps a pointer to the object that it returns.
// expect: racy
// false-spec: result_is_not_new.spec
#include <pthread.h>
#include <stdlib.h>

static int *last;

static int *make(int depth) {
  if (depth > 0) return make(depth - 1);
  return last = malloc(sizeof *last);
}

static void *work(void *argument) {
  *(int *)argument = 1;
  return 0;
}

int main(void) {
  int *value = make(1);
  if (!value) abort();
  pthread_t thread;
  pthread_create(&thread, 0, work, last);
  *value = 2;
  pthread_join(thread, 0);
}
