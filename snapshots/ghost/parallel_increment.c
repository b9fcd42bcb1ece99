// Two threads each add one, so the counter ends at two. docs/ghost-state.md walks through this.
// expect: race-free
// protects: lock: counter
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int counter;

static void increment(void) {
  pthread_mutex_lock(&lock);
  counter++; // break: int old = counter; pthread_mutex_unlock(&lock); pthread_mutex_lock(&lock); counter = old + 1;
  pthread_mutex_unlock(&lock);
}

static void *worker(void *arg) {
  increment();
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, worker, 0);
  increment();
  pthread_join(thread, 0); // break: ;
  pthread_mutex_lock(&lock);
  assert(counter == 2); // proved
  pthread_mutex_unlock(&lock);
  return 0;
}
