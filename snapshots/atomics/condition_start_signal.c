// Workers wait for a flag under a mutex, and then read with no lock what was set before it.
// expect: race-free
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int started, input;

static void *work(void *arg) {
  pthread_mutex_lock(&mutex);
  while (!started) pthread_cond_wait(&changed, &mutex); // break: if (!started) pthread_cond_wait(&changed, &mutex);
  pthread_mutex_unlock(&mutex);
  return (void *)(long)input;
}

int main(void) {
  pthread_t threads[32];
  for (int i = 0; i < 32; i++) pthread_create(&threads[i], 0, work, 0);
  input = 5;
  pthread_mutex_lock(&mutex);
  started = 1;
  pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&mutex); // break: pthread_mutex_unlock(&mutex); input = 6;
  for (int i = 0; i < 32; i++) pthread_join(threads[i], 0);
  return 0;
}
