// A flag under a mutex carries a value, and stays set.
// expect: race-free
// order: ready set-once
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t woken = PTHREAD_COND_INITIALIZER;
static int ready, answer;

static void *compute(void *arg) {
  pthread_mutex_lock(&lock);
  answer = 6; // break: answer = 5;
  answer *= 7;
  ready = 1;
  pthread_cond_broadcast(&woken);
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, compute, 0);
  pthread_create(&second, 0, compute, 0);
  pthread_mutex_lock(&lock);
  while (!ready) pthread_cond_wait(&woken, &lock); // break: if (!ready) pthread_cond_wait(&woken, &lock);
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  assert(answer == 42); // proved
  pthread_mutex_unlock(&lock);
  return 0;
}
