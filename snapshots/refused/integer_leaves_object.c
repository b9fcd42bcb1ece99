// An address that is rounded up as an integer passes the end of its object, and comes back.
// expect: racy
#include <pthread.h>
#include <stdint.h>

static _Alignas(64) int count;

static void *work(void *arg) {
  ++*(int *)(((uintptr_t)arg + 63) & ~(uintptr_t)63);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, &count);
  count++;
  pthread_join(thread, 0);
}
