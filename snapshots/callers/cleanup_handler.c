// A caller may be cancelled where the library has pushed a cleanup handler.
// expect: race-free
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
static int waiters, items;

static void leave(void *unused) {
  waiters--;
  pthread_mutex_unlock(&mutex); // break: pthread_mutex_unlock(&mutex); waiters--;
}

void take(void) {
  pthread_mutex_lock(&mutex);
  waiters++;
  pthread_cleanup_push(leave, 0);
  while (!items) pthread_cond_wait(&filled, &mutex);
  pthread_cleanup_pop(0);
  waiters--;
  items--;
  pthread_mutex_unlock(&mutex);
}

void give(void) {
  pthread_mutex_lock(&mutex);
  items++;
  if (waiters) pthread_cond_signal(&filled);
  pthread_mutex_unlock(&mutex);
}
