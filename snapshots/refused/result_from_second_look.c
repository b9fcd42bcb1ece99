// The result comes from a read after the effect.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int last;
static int got[2];

int next_id(void) {
  last++;
  return last;
}

static void *first(void *arg) { got[0] = next_id(); return arg; }
static void *second(void *arg) { got[1] = next_id(); return arg; }

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, first, 0);
  pthread_create(&threads[1], 0, second, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(got[0] != got[1]); // unproved
}
