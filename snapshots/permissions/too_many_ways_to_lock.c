// When too many states merge, a lock that one of them lacks is not held.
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

static pthread_mutex_t others[4];

int main(int count, char **arguments) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  if (count & 1) pthread_mutex_lock(&others[0]);
  if (count & 2) pthread_mutex_lock(&others[1]);
  if (count & 4) pthread_mutex_lock(&others[2]);
  if (count & 8) pthread_mutex_lock(&others[3]);
  if (count != 1) pthread_mutex_lock(&lock);
  total++;
}
