// A protocol may not say that a weak atomic moves by steps that it does not take.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int phase;
static int data;

//gl@ protocol data: data ↦ _ // wrong
//gl@   requires steps(phase, 0, 0)

static void *advance(void *arg) {
  atomic_store_explicit(&phase, 1, memory_order_release);
  data = 1;
  atomic_store_explicit(&phase, 2, memory_order_release);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, advance, 0);
  int seen = atomic_load_explicit(&phase, memory_order_acquire);
  return seen == 1 ? data : 0;
}
