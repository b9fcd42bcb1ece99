// `raise` runs the handler in its own thread, which a recursive mutex does not keep out.
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <signal.h>

static pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static int left, right;

static void check(int number) {
  pthread_mutex_lock(&mutex); // finding: lock-in-signal-handler
  assert(left == right); // unproved
  pthread_mutex_unlock(&mutex);
}

int main(void) {
  signal(SIGUSR1, check);
  pthread_mutex_lock(&mutex);
  left = 1;
  raise(SIGUSR1);
  right = 1;
  pthread_mutex_unlock(&mutex);
}
