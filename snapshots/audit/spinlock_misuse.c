// Locks that are built from atomics are audited as the library's are.
#include <stdatomic.h>

static atomic_flag a = ATOMIC_FLAG_INIT, b = ATOMIC_FLAG_INIT;
static atomic_int c;
static int count;

static void spin(atomic_flag *f) { while (atomic_flag_test_and_set(f)) {} }
static void unspin(atomic_flag *f) { atomic_flag_clear(f); }

void forward(void) {
  spin(&a);
  spin(&b); // finding: lock-order-cycle
  unspin(&b);
  unspin(&a);
}

void backward(void) {
  spin(&b);
  spin(&a); // finding: lock-order-cycle
  unspin(&a);
  unspin(&b);
}

int set(int n) {
  while (atomic_exchange(&c, 1)) {}
  if (n < 0) return -1; // finding: lock-leak
  count = n;
  atomic_store(&c, 0);
  return 0;
}
