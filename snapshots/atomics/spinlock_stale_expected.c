// A failed compare-exchange leaves 1 as the expected value, so the next one takes a held lock.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int word;
static unsigned sum;

static void take(void) {
  int open = 0;
  while (!atomic_compare_exchange_weak(&word, &open, 1)) ;
}

static void give(void) {
  atomic_store_explicit(&word, 0, memory_order_release);
}

static void *add(void *arg) {
  take();
  sum++;
  give();
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, add, 0);
  pthread_create(&b, 0, add, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
