// A thread that started before an object was made may change what its maker stored.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

struct job { int done; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct job *posted;
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  struct job *job = posted;
  pthread_mutex_unlock(&lock);
  if (job) job->done = 1;
  return 0;
}

static void *count(void *argument) {
  total++;
  return 0;
}

int main(void) {
  pthread_t worker, counter;
  pthread_create(&worker, 0, work, 0);
  struct job *job = malloc(sizeof *job);
  if (!job) abort();
  job->done = 0;
  pthread_mutex_lock(&lock);
  posted = job;
  pthread_mutex_unlock(&lock);
  pthread_join(worker, 0);
  pthread_create(&counter, 0, count, 0);
  if (job->done) total++;
  pthread_join(counter, 0);
}
