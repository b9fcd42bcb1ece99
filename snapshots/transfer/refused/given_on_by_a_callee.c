// A caller still has a pointer to what its callee hands to a thread.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

struct job { int size; };

static void *run(void *argument) {
  struct job *job = argument;
  job->size++;
  free(job);
  return NULL;
}

//gl@ function start(job) requires owns(job)
static void start(struct job *job) {
  pthread_t thread;
  pthread_create(&thread, NULL, run, job);
}

int main(void) {
  struct job *job = calloc(1, sizeof *job);
  if (!job) return 1;
  start(job);
  return job->size;
}
