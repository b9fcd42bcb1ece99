// Another thread's relaxed store ends the release sequence.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int stage;
static int message;

static void *send(void *arg) {
  message = 7;
  atomic_store_explicit(&stage, 1, memory_order_release);
  return arg;
}

static void *relay(void *arg) {
  while (atomic_load_explicit(&stage, memory_order_relaxed) != 1) {}
  atomic_store_explicit(&stage, 2, memory_order_relaxed);
  return arg;
}

int main(void) {
  pthread_t sender, middle;
  pthread_create(&sender, 0, send, 0);
  pthread_create(&middle, 0, relay, 0);
  while (atomic_load_explicit(&stage, memory_order_acquire) != 2) {}
  return message;
}
