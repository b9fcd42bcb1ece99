// The pointer that names a held lock is changed before a thread starts.
// expect: racy
#include <pthread.h>

static pthread_mutex_t locks[2], *chosen;
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(chosen);
  total++;
  pthread_mutex_unlock(chosen);
  return 0;
}

int main(int count, char **arguments) {
  chosen = &locks[count % 2];
  pthread_mutex_lock(chosen);
  chosen = &locks[1 - count % 2];
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  total++;
}
