// A triple cannot say which thread calls, or that the call ends its thread.
// not-atomic: add_step add_or_leave
#include <assert.h>
#include <pthread.h>

static _Thread_local int step = 1;
static int steps, total;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void add_step(void) {
  pthread_mutex_lock(&lock);
  steps += step;
  pthread_mutex_unlock(&lock);
}

void add_or_leave(int amount) {
  if (amount > 2) pthread_exit(0);
  pthread_mutex_lock(&lock);
  total += amount;
  pthread_mutex_unlock(&lock);
}

static void *work(void *arg) {
  add_step();
  add_or_leave(3);
  return arg;
}

int main(int count, char **words) {
  pthread_t thread;
  step = 5;
  pthread_create(&thread, 0, work, 0);
  pthread_join(thread, 0);
  if (count > 1) assert(steps == 5); // unproved
  assert(total == 3); // unproved
  return 0;
}
