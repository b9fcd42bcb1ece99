// A thread that detaches itself leaves the joins of the others alone.
// expect: race-free
#include <pthread.h>

static int result;

static void *background(void *arg) {
  pthread_detach(pthread_self());
  return arg;
}

static void *work(void *arg) {
  result = 1;
  return arg;
}

int main(void) {
  pthread_t idle, worker;
  pthread_create(&idle, 0, background, 0);
  pthread_create(&worker, 0, work, 0);
  // break: pthread_detach(worker);
  pthread_join(worker, 0);
  return result;
}
