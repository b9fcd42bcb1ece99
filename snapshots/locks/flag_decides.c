// Whether the lock is held depends on a flag, across a loop.
// expect: race-free
// protects: lock: pending
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int pending;

static void *drain(void *arg) {
  int locked = 0;
  for (long left = (long)arg; left > 0; left--) {
    if (!locked) { pthread_mutex_lock(&lock); locked = 1; }
    pending--;
    if (left % 4 == 0) { pthread_mutex_unlock(&lock); locked = 0; } // break: if (left % 4 == 0) pthread_mutex_unlock(&lock);
  }
  if (locked) pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, drain, (void *)9);
  pthread_create(&b, 0, drain, (void *)9);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return pending;
}
