// A reader-writer lock whose readers count themselves in first, and back out if a writer is there.
// expect: race-free
// protects: word: setting
#include <pthread.h>
#include <stdatomic.h>

enum { WRITER = 1, READER = 2 };

static atomic_uint word;
static int setting;

static void read_lock(void) {
  while (atomic_fetch_add_explicit(&word, READER, memory_order_acquire) & WRITER) {
    atomic_fetch_sub_explicit(&word, READER, memory_order_relaxed);
  }
}

static void write_lock(void) {
  unsigned idle;
  do idle = 0;
  while (!atomic_compare_exchange_weak_explicit(&word, &idle, WRITER, memory_order_acquire, memory_order_relaxed));
}

static void *reader(void *arg) {
  long sum = 0;
  for (int i = 0; i < 50; i++) {
    read_lock();
    sum += setting;
    atomic_fetch_sub_explicit(&word, READER, memory_order_release); // break: atomic_fetch_sub_explicit(&word, READER, memory_order_relaxed);
  }
  return (void *)sum;
}

static void *writer(void *arg) {
  write_lock();
  setting++;
  atomic_fetch_sub_explicit(&word, WRITER, memory_order_release); // break: atomic_store_explicit(&word, 0, memory_order_release);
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
