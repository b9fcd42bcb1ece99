// Each side of a ring counts for itself and publishes its count.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

enum { SIZE = 4, ITEMS = 64 };

static int slots[SIZE];
static atomic_int produced, consumed;

static void *produce(void *arg) {
  for (int i = 0; i < ITEMS; i++) {
    while (i - consumed >= SIZE) {} // break: while (i - consumed > SIZE) {}
    slots[i & (SIZE - 1)] = i;
    produced = i + 1;
  }
  return arg;
}

static void *consume(void *arg) {
  long sum = 0;
  for (int i = 0; i < ITEMS; i++) {
    while (produced <= i) {}
    sum += slots[i & (SIZE - 1)];
    consumed = i + 1;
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
