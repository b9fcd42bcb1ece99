// Fences make a relaxed flag hand a table to any number of readers.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_bool ready;
static int table[64];

static void *reader(void *arg) {
  while (!atomic_load_explicit(&ready, memory_order_relaxed)) {}
  atomic_thread_fence(memory_order_acquire); // break: atomic_thread_fence(memory_order_release);
  long sum = 0;
  for (int i = 0; i < 64; i++) sum += table[i];
  return (void *)sum;
}

int main(int count, char **arguments) {
  pthread_t thread;
  for (int i = 0; i < count; i++) pthread_create(&thread, 0, reader, 0);
  for (int i = 0; i < 64; i++) table[i] = i * i;
  atomic_thread_fence(memory_order_release); // break: atomic_thread_fence(memory_order_release); table[3] = 0;
  atomic_store_explicit(&ready, 1, memory_order_relaxed);
  return 0;
}
