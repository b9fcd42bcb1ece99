// Each of these can fail, in a way that is listed as an assumption where it occurs.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int rounds, result;

static void set_up(void) {
  assert(++rounds == 1);
  pthread_exit(0);
}

static void *start(void *unused) {
  pthread_once(&once, set_up);
  return 0;
}

static void *compute(void *unused) {
  result = 1;
  return 0;
}

static int second(int left, int right) { return right; }

int main(void) {
  pthread_t starter, worker;
  pthread_create(&starter, 0, start, 0);
  pthread_detach(starter);
  pthread_join(starter, 0);
  pthread_create(&worker, 0, compute, 0);
  fork();
  second(pthread_join(worker, 0), result);
  start(0);
}
