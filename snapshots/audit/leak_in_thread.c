// One thread ends while it holds a lock. `main` returns with one, which harms nobody.
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, last = PTHREAD_MUTEX_INITIALIZER;
static int jobs = 1;

static void *work(void *arg) {
  for (;;) {
    pthread_mutex_lock(&lock);
    if (jobs == 0) pthread_exit(arg); // finding: lock-leak
    jobs--;
    pthread_mutex_unlock(&lock);
  }
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_join(t, 0);
  pthread_mutex_lock(&last);
  return jobs;
}
