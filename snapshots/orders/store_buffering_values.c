// Under release and acquire, two threads that each store and then load may both miss the other's store.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int x, y, flags[2];
static int seen_y, seen_second;

static void *other(void *arg) {
  atomic_store_explicit(&x, 1, memory_order_release);
  seen_y = atomic_load_explicit(&y, memory_order_acquire);
  atomic_store_explicit(&flags[0], 1, memory_order_release);
  seen_second = atomic_load_explicit(&flags[1], memory_order_acquire);
  return arg;
}

int main(int argc, char **argv) {
  pthread_t thread;
  pthread_create(&thread, 0, other, 0);
  atomic_store_explicit(&y, 1, memory_order_release);
  int seen_x = atomic_load_explicit(&x, memory_order_acquire);
  atomic_store_explicit(&flags[1], 1, memory_order_release);
  int seen_first = atomic_load_explicit(&flags[0], memory_order_acquire);
  pthread_join(thread, 0);
  assert(x == 1 && y == 1); // proved
  if (argc == 1) assert(seen_x || seen_y); // unproved
  if (argc == 2) assert(seen_first || seen_second); // unproved
  return 0;
}
