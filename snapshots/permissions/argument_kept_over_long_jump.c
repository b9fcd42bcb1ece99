// A thread does not own its argument if the parent still has the pointer after a long jump.
// expect: racy
#include <pthread.h>
#include <setjmp.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static jmp_buf failure;
static int *abandoned;

static void *clear(void *argument) {
  pthread_mutex_lock(&lock);
  int *job = abandoned;
  pthread_mutex_unlock(&lock);
  if (job) *job = 0;
  return 0;
}

static void *work(void *job) {
  *(int *)job = 1;
  return 0;
}

int main(void) {
  pthread_t cleaner, worker;
  pthread_create(&cleaner, 0, clear, 0);
  int *volatile job = 0;
  if (setjmp(failure)) {
    pthread_mutex_lock(&lock);
    abandoned = job;
    pthread_mutex_unlock(&lock);
    pthread_exit(0);
  }
  job = malloc(sizeof *job);
  if (!job) abort();
  pthread_create(&worker, 0, work, job);
  longjmp(failure, 1);
}
