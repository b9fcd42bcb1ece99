// A cancelled thread may stop before it sets its flag.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

static atomic_int ready;
static int data;
static void *slow(void *arg) { sleep(1); ready = 1; return arg; }
static void *other(void *arg) { data = 1; return arg; }
int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, slow, 0);
  pthread_create(&threads[1], 0, other, 0);
  pthread_cancel(threads[0]);
  pthread_join(threads[0], 0);
  if (!ready) data = 2;
}
