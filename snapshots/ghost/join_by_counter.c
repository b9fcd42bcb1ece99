// Detached threads report that they are done; the first thread waits for every report.
// expect: race-free
#include <assert.h>
#include <pthread.h>

enum { WORKERS = 30, ROUNDS = 100 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t reported = PTHREAD_COND_INITIALIZER;
static int work, finished;

static void *worker(void *arg) {
  for (int round = 0; round < ROUNDS; round++) {
    pthread_mutex_lock(&lock);
    work += 2;
    assert(work <= 2 * WORKERS * ROUNDS); // proved
    pthread_mutex_unlock(&lock);
  }
  pthread_mutex_lock(&lock);
  finished++; // break: finished += 2;
  pthread_cond_signal(&reported);
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  for (int i = 0; i < WORKERS; i++) {
    pthread_t thread;
    pthread_create(&thread, 0, worker, 0);
    pthread_detach(thread);
  }
  pthread_mutex_lock(&lock);
  while (finished < WORKERS) pthread_cond_wait(&reported, &lock); // break: if (finished < WORKERS) pthread_cond_wait(&reported, &lock);
  assert(work == 2 * WORKERS * ROUNDS); // proved
  pthread_mutex_unlock(&lock);
  return 0;
}
