// One write covers two elements, under the lock of the first.
// expect: racy
#include <pthread.h>
#include <string.h>

static pthread_mutex_t locks[4];
static long sums[4];

static void *work(void *argument) {
  long index = (long)argument;
  pthread_mutex_lock(&locks[index]);
  memset(&sums[index], 0, 2 * sizeof(long));
  pthread_mutex_unlock(&locks[index]);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work((void *)1);
}
