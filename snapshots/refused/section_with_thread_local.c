// A critical section uses the variable of whichever thread calls it.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local int calls;
static int total;

int record(void) {
  pthread_mutex_lock(&lock);
  for (int round = 0; round < 2; round++) total += ++calls;
  int now = total;
  pthread_mutex_unlock(&lock);
  return now;
}

static void *work(void *arg) {
  record();
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(total == 10); // unproved
}
