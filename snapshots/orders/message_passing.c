// Two seq_cst atomics are related by one invariant. Two relaxed ones are not.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int data, flag, loose_data, loose_flag;

static void *send(void *arg) {
  data = 9; // break: flag = 1; data = 9;
  flag = 1;
  atomic_store_explicit(&loose_data, 9, memory_order_relaxed);
  atomic_store_explicit(&loose_flag, 1, memory_order_relaxed);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, send, 0);
  if (flag == 1) assert(data == 9); // proved
  if (atomic_load_explicit(&loose_flag, memory_order_relaxed) == 1)
    assert(atomic_load_explicit(&loose_data, memory_order_relaxed) == 9); // unproved
  return 0;
}
