// A relaxed read is no linearization point, so both threads may miss the other's write.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int x, y;
static int saw_x, saw_y;

void set_x(void) { x = 1; }
void set_y(void) { y = 1; }
int get_x(void) { return atomic_load_explicit(&x, memory_order_acquire); }
int get_y(void) { return atomic_load_explicit(&y, memory_order_acquire); }

static void *left(void *arg) { set_x(); saw_y = get_y(); return arg; }
static void *right(void *arg) { set_y(); saw_x = get_x(); return arg; }

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, left, 0);
  pthread_create(&threads[1], 0, right, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(saw_x || saw_y); // unproved
}
