// A reader-writer lock in one word: the number of readers, or -1 for a writer.
// expect: race-free
// protects: state: setting
#include <pthread.h>
#include <stdatomic.h>

static atomic_int state;
static int setting;

static void *reader(void *arg) {
  for (;;) {
    int seen = atomic_load(&state);
    if (seen >= 0 && atomic_compare_exchange_weak(&state, &seen, seen + 1)) break; // break: if (atomic_compare_exchange_weak(&state, &seen, seen + 1)) break;
  }
  long copy = setting; // break: long copy = setting++;
  atomic_fetch_sub(&state, 1);
  return (void *)copy;
}

static void *writer(void *arg) {
  int idle = 0;
  while (!atomic_compare_exchange_weak(&state, &idle, -1)) idle = 0;
  setting++;
  atomic_store(&state, 0);
  return arg;
}

int main(void) {
  pthread_t readers[3], writers[2];
  for (int i = 0; i < 3; i++) pthread_create(&readers[i], 0, reader, 0);
  for (int i = 0; i < 2; i++) pthread_create(&writers[i], 0, writer, 0);
  for (int i = 0; i < 3; i++) pthread_join(readers[i], 0);
  for (int i = 0; i < 2; i++) pthread_join(writers[i], 0);
  return setting;
}
