// A flag under a mutex says that a table is filled, and from then on it is read with no lock.
// expect: race-free
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int filled;
static int squares[100];

static void *look_up(void *arg) {
  pthread_mutex_lock(&mutex);
  if (!filled) {
    for (int i = 0; i < 100; i++) squares[i] = i * i;
    filled = 1; // break: filled = 0;
  }
  pthread_mutex_unlock(&mutex);
  return (void *)(long)squares[(long)arg];
}

int main(void) {
  pthread_t threads[6];
  for (long i = 0; i < 6; i++) pthread_create(&threads[i], 0, look_up, (void *)i);
  for (int i = 0; i < 6; i++) pthread_join(threads[i], 0);
  return 0;
}
