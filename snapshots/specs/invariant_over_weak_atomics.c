// Two relaxed locations have no common order, so no invariant relates them.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready, answer;
//gl@ invariant told: ready == 1 ==> answer == 42 // wrong

static void *tell(void *arg) {
  atomic_store_explicit(&answer, 42, memory_order_relaxed);
  atomic_store_explicit(&ready, 1, memory_order_relaxed);
  return arg;
}

int main(void) {
  pthread_t teller;
  pthread_create(&teller, 0, tell, 0);
  if (atomic_load_explicit(&ready, memory_order_relaxed) == 1)
    assert(atomic_load_explicit(&answer, memory_order_relaxed) == 42); // unproved
}
