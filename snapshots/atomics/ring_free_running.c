// One producer and one consumer, with indices that run on and wrap with their type.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

enum { SIZE = 8 };

static int slots[SIZE];
static atomic_uint head, tail;

static void *produce(void *arg) {
  for (int item = 0; item < 1000; item++) {
    unsigned at = atomic_load_explicit(&head, memory_order_relaxed);
    while (at - atomic_load_explicit(&tail, memory_order_acquire) == SIZE) {} // break: while (at - atomic_load_explicit(&tail, memory_order_acquire) > SIZE) {}
    slots[at % SIZE] = item;
    atomic_store_explicit(&head, at + 1, memory_order_release);
  }
  return arg;
}

static void *consume(void *arg) {
  long sum = 0;
  for (int count = 0; count < 1000; count++) {
    unsigned at = atomic_load_explicit(&tail, memory_order_relaxed);
    while (atomic_load_explicit(&head, memory_order_acquire) == at) {}
    sum += slots[at % SIZE];
    atomic_store_explicit(&tail, at + 1, memory_order_release); // break: atomic_store_explicit(&tail, at + 1, memory_order_relaxed);
  }
  return (void *)sum;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, produce, 0);
  pthread_create(&second, 0, consume, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
