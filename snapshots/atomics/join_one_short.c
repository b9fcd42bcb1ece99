// The first thread waits for all workers but one.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

enum { WORKERS = 4 };

static atomic_int done;
static long results[WORKERS];

static void *work(void *arg) {
  long me = (long)arg;
  results[me] = me * me;
  atomic_fetch_add_explicit(&done, 1, memory_order_release);
  return 0;
}

int main(void) {
  for (long i = 0; i < WORKERS; i++) {
    pthread_t thread;
    pthread_create(&thread, 0, work, (void *)i);
    pthread_detach(thread);
  }
  while (atomic_load_explicit(&done, memory_order_acquire) < WORKERS - 1) {}
  long sum = 0;
  for (int i = 0; i < WORKERS; i++) sum += results[i];
  return sum;
}
