// The second spawn takes the first one's handle, so only one thread is joined.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int count;

static void *work(void *arg) {
  count++;
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_create(&thread, 0, work, 0);
  pthread_join(thread, 0);
  assert(count == 2); // unproved
}
