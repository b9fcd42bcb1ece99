// A jump into a loop passes the place where the lock is taken.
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

int main(int count, char **arguments) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  int locked = 0;
  if (count < 2) goto middle;
  while (count-- > 0) {
    pthread_mutex_lock(&lock);
    locked = 1;
  middle:
    total++;
    if (locked) pthread_mutex_unlock(&lock);
  }
}
