// Two readers may see two release stores in opposite orders.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int x, y;
static int x_first, y_first;

static void *set_x(void *arg) { atomic_store_explicit(&x, 1, memory_order_release); return arg; }
static void *set_y(void *arg) { atomic_store_explicit(&y, 1, memory_order_release); return arg; }
static void *read_xy(void *arg) { x_first = atomic_load_explicit(&x, memory_order_acquire) && !atomic_load_explicit(&y, memory_order_acquire); return arg; }
static void *read_yx(void *arg) { y_first = atomic_load_explicit(&y, memory_order_acquire) && !atomic_load_explicit(&x, memory_order_acquire); return arg; }

int main(void) {
  pthread_t threads[4];
  pthread_create(&threads[0], 0, set_x, 0);
  pthread_create(&threads[1], 0, set_y, 0);
  pthread_create(&threads[2], 0, read_xy, 0);
  pthread_create(&threads[3], 0, read_yx, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  pthread_join(threads[2], 0);
  pthread_join(threads[3], 0);
  assert(!(x_first && y_first)); // unproved
}
