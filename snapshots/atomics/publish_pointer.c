// A pointer to a static struct publishes it. A reader that finds null leaves it alone.
// expect: race-free
#include <pthread.h>

struct limits { int low, high; };

static struct limits storage;
static struct limits *current;

static void *configure(void *arg) {
  storage.low = 1;
  storage.high = 9;
  __atomic_store_n(&current, &storage, __ATOMIC_RELEASE); // break: __atomic_store_n(&current, &storage, __ATOMIC_RELEASE); storage.high = 8;
  return arg;
}

static void *consult(void *arg) {
  struct limits *seen = __atomic_load_n(&current, __ATOMIC_ACQUIRE); // break: struct limits *seen = __atomic_load_n(&current, __ATOMIC_RELAXED);
  return seen ? (void *)(long)(seen->high - seen->low) : arg;
}

int main(void) {
  pthread_t threads[3];
  pthread_create(&threads[0], 0, consult, 0);
  pthread_create(&threads[1], 0, configure, 0);
  pthread_create(&threads[2], 0, consult, 0);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  return 0;
}
