// A thread may end in a recursive callee, before it has added its part.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int count;

static void descend(int depth) {
  if (depth == 3) pthread_exit(&count);
  if (rand()) descend(depth + 1);
}

static void *work(void *arg) {
  descend(0);
  count++;
  return 0;
}

int main(void) {
  void *result;
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], &result);
  if (rand()) assert(result == 0); // unproved
  assert(count == 1); // unproved
}
