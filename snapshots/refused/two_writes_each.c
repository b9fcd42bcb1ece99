// Release stores to two locations need not fall into one order.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int x, y;

void set_x(int value) { atomic_store_explicit(&x, value, memory_order_release); }
void set_y(int value) { atomic_store_explicit(&y, value, memory_order_release); }

static void *left(void *arg) {
  set_x(1);
  set_y(2);
  return arg;
}

static void *right(void *arg) {
  set_y(1);
  set_x(2);
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, left, 0);
  pthread_create(&threads[1], 0, right, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(x == 2 || y == 2); // unproved
}
