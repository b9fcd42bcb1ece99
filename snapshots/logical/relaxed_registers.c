// Relaxed steps on two registers need not fall into one order, so they are not logically atomic.
// not-atomic: set_left get_right
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int left, right;
static int saw_left, saw_right;

void set_left(void) { atomic_store_explicit(&left, 1, memory_order_release); }
void set_right(void) { atomic_store(&right, 1); }
int get_left(void) { return atomic_load(&left); }
int get_right(void) { return atomic_load_explicit(&right, memory_order_acquire); }

static void *one(void *arg) { set_left(); saw_right = get_right(); return arg; }
static void *other(void *arg) { set_right(); saw_left = get_left(); return arg; }

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, one, 0);
  pthread_create(&b, 0, other, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(saw_left || saw_right); // unproved
  return 0;
}
