// At most one thread finds the other absent. Release and acquire would let both.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int left_here, right_here;
static int prize;

static void *left(void *arg) {
  atomic_store(&left_here, 1); // break: atomic_store_explicit(&left_here, 1, memory_order_release);
  if (!atomic_load(&right_here)) prize = 1;
  return arg;
}

static void *right(void *arg) {
  atomic_store(&right_here, 1);
  if (!atomic_load(&left_here)) prize = 2; // break: if (!atomic_load_explicit(&left_here, memory_order_acquire)) prize = 2;
  return arg;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, left, 0);
  pthread_create(&second, 0, right, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
