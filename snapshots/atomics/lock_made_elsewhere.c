// Unseen code may have made the mutex recursive, so the second lock must not hide what follows it.
// expect: not-race-free
#include <pthread.h>

extern void make_lock(pthread_mutex_t *);

static pthread_mutex_t lock;
static int data;

static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  pthread_mutex_lock(&lock);
  pthread_mutex_unlock(&lock);
  pthread_mutex_unlock(&lock);
  data++;
  return arg;
}

int main(void) {
  pthread_t first, second;
  make_lock(&lock);
  pthread_create(&first, 0, work, 0);
  pthread_create(&second, 0, work, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
