// The constructor goes on writing after its thread has started.
// expect: not-race-free modular
// open: lock: jobs
#include <pthread.h>
#include <stdlib.h>

struct worker { pthread_mutex_t lock; int jobs; };

static void *run(void *argument) {
  struct worker *worker = argument;
  pthread_mutex_lock(&worker->lock);
  worker->jobs++;  // finding: data-race
  pthread_mutex_unlock(&worker->lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  struct worker *worker = malloc(sizeof *worker);
  if (!worker)
    return 1;
  pthread_mutex_init(&worker->lock, 0);
  pthread_create(&thread, 0, run, worker);
  worker->jobs = 0;  // finding: data-race
  pthread_join(thread, 0);
  return 0;
}
