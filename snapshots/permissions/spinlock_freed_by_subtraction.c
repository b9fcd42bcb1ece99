// A subtraction frees a spinlock that another thread holds.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int word;
static int total;

static void *work(void *argument) {
  if (atomic_exchange(&word, 1)) {
    atomic_fetch_sub(&word, 1);
    if (atomic_exchange(&word, 1)) return 0;
  }
  total++;
  atomic_store(&word, 0);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
}
