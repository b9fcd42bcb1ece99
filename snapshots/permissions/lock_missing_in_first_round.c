// A loop's first round runs before the lock is taken.
// expect: racy
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  total++;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  for (int round = 0; round < 20; round++) {
    total++;
    if (round == 0) pthread_mutex_lock(&lock);
  }
  pthread_mutex_unlock(&lock);
}
