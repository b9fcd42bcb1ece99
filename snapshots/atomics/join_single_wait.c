// The count is not read again after the wait.
// expect: racy
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, total_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t idle = PTHREAD_COND_INITIALIZER;
static int pending, total;

static void change(int by) {
  pthread_mutex_lock(&mutex);
  pending += by;
  pthread_cond_signal(&idle);
  pthread_mutex_unlock(&mutex);
}

static void *work(void *arg) {
  pthread_mutex_lock(&total_mutex);
  total++;
  pthread_mutex_unlock(&total_mutex);
  change(-1);
  return arg;
}

int main(int count, char **arguments) {
  for (int i = 0; i < count; i++) {
    pthread_t thread;
    change(1);
    pthread_create(&thread, 0, work, 0);
  }
  pthread_mutex_lock(&mutex);
  if (pending > 0) pthread_cond_wait(&idle, &mutex);
  pthread_mutex_unlock(&mutex);
  return total;
}
