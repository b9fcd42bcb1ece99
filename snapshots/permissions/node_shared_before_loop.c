// One job is put in two slots just before a loop, so two threads each take it for their own.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t taken = PTHREAD_COND_INITIALIZER;
static int *first, *second;
static int done;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  int *job;
  if (first) job = first, first = 0;
  else job = second, second = 0;
  done++;
  pthread_cond_signal(&taken);
  pthread_mutex_unlock(&lock);
  if (job) ++*job;
  return 0;
}

int main(void) {
  pthread_t one, other;
  int *job = calloc(1, sizeof *job);
  pthread_mutex_lock(&lock);
  pthread_create(&one, 0, work, 0);
  pthread_create(&other, 0, work, 0);
  first = job;
  second = job;
  while (done < 2) pthread_cond_wait(&taken, &lock);
  pthread_mutex_unlock(&lock);
  pthread_join(one, 0);
  pthread_join(other, 0);
}
