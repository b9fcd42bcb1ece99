// Two threads each add one to a counter under a lock.
// expect: race-free
// protects: ctr_lock: ctr
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t ctr_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned ctr;

static void increment(void) {
  pthread_mutex_lock(&ctr_lock);
  ctr = ctr + 1;
  pthread_mutex_unlock(&ctr_lock);
}

static void *worker(void *unused) {
  increment();
  return unused;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, NULL, worker, NULL);
  pthread_create(&second, NULL, worker, NULL);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
  assert(ctr == 2); // proved
  return 0;
}
