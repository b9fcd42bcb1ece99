// The only writer may read with no lock.
// expect: race-free
// protects: lock: progress
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int progress;

static void *work(void *arg) {
  while (progress < 100) {
    pthread_mutex_lock(&lock);
    progress++;
    pthread_mutex_unlock(&lock);
  }
  return arg;
}

int main(void) {
  pthread_t worker;
  pthread_create(&worker, 0, work, 0); // break: pthread_create(&worker, 0, work, 0); pthread_create(&worker, 0, work, 0);
  pthread_mutex_lock(&lock);
  int seen = progress; // break: int seen = progress++;
  pthread_mutex_unlock(&lock);
  return seen;
}
