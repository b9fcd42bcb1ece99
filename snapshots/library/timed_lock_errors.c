// A timed lock also fails if its time is not a valid one, and then not with `ETIMEDOUT`.
// expect: race-free
#include <errno.h>
#include <pthread.h>
#include <time.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int count;

static void *work(void *unused) {
  struct timespec deadline;
  clock_gettime(CLOCK_REALTIME, &deadline);
  deadline.tv_nsec += 999999999;
  int error = pthread_mutex_timedlock(&mutex, &deadline);
  if (error == ETIMEDOUT) return 0;
  if (error) return &mutex; // break: ;
  count++;
  pthread_mutex_unlock(&mutex);
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, work, 0);
  pthread_create(&second, 0, work, 0);
}
