// Two locks in one union share a cell, and are not one lock.
// expect: racy
#include <pthread.h>

static union { struct { pthread_mutex_t first, second; } locks; long word; } both;
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(&both.locks.first);
  total++;
  pthread_mutex_unlock(&both.locks.first);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_mutex_lock(&both.locks.second);
  total++;
  pthread_mutex_unlock(&both.locks.second);
}
