// No hang: a worker that idles until `main` returns, one that polls the clock, and one that times out.
#include <pthread.h>
#include <semaphore.h>
#include <time.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
static sem_t jobs;
static int done;

static void *idle(void *arg) {
  for (;;) sem_wait(&jobs);
}
static void *poll_clock(void *arg) {
  time_t end = time(NULL) + 5;
  while (time(NULL) < end) {}
  return arg;
}
static void *time_out(void *arg) {
  struct timespec until = {0};
  pthread_mutex_lock(&lock);
  while (!done && pthread_cond_timedwait(&never, &lock, &until) == 0) {}
  pthread_mutex_unlock(&lock);
  return arg;
}
int main(void) {
  pthread_t idler, poller, sleeper;
  sem_init(&jobs, 0, 0);
  pthread_create(&idler, NULL, idle, NULL);
  pthread_create(&poller, NULL, poll_clock, NULL);
  pthread_create(&sleeper, NULL, time_out, NULL);
  pthread_join(poller, NULL);
  pthread_join(sleeper, NULL);
  return 0;
}
