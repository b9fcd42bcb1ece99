// A lock word that is taken at two widths can look free at one of them.
// expect: racy
#include <pthread.h>

static union { unsigned whole; unsigned char low; } word;
static int data;

static void *work(void *argument) {
  if (!__atomic_exchange_n(&word.low, 1, __ATOMIC_ACQUIRE)) {
    data++;
    __atomic_store_n(&word.low, 0, __ATOMIC_RELEASE);
  }
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  if (!__atomic_exchange_n(&word.whole, 256, __ATOMIC_ACQUIRE)) {
    data++;
    __atomic_store_n(&word.whole, 0, __ATOMIC_RELEASE);
  }
}
