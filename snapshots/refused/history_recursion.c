// A recursive function writes the word behind the history's back.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int last;

int next_id(void) { return ++last; }

static void reset(int depth) {
  if (depth) reset(depth - 1);
  else last = 0;
}

static void *work(void *arg) {
  next_id();
  reset(2);
  assert(next_id() == 2); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
}
