// Nothing is known of a value that races, even right after it is written.
// expect: not-race-free
#include <assert.h>
#include <pthread.h>

static int shared, limit;

static void *overwrite(void *arg) {
  shared = 2;
  assert(limit == 10); // proved
  return arg;
}

int main(void) {
  pthread_t thread;
  limit = 10;
  pthread_create(&thread, 0, overwrite, 0);
  shared = 1;
  assert(shared == 1); // unproved
  pthread_join(thread, 0);
  return 0;
}
