// Each job's function gets that job's context, so neither touches the other's struct.
// expect: race-free
// protects: lock: hits
#include <pthread.h>
#include <stdlib.h>

struct job { void *(*run)(void *); void *context; };
struct counter { pthread_mutex_t lock; long hits; };
struct report { long lines[6]; };

static struct counter counter = { PTHREAD_MUTEX_INITIALIZER };
static struct report report;

static void *count(void *context) {
  struct counter *counter = context;
  pthread_mutex_lock(&counter->lock);
  counter->hits++;
  pthread_mutex_unlock(&counter->lock);
  return 0;
}

static void *measure(void *context) {
  struct report *report = context;
  return (void *)report->lines[5];
}

static struct job counting = { count, &counter };
static struct job measuring = { measure, &report }; // break: static struct job measuring = { measure, &counter };

int main(void) {
  for (int round = 0; round < 3; round++) {
    struct job *job = rand() % 2 ? &counting : &measuring;
    pthread_t thread;
    pthread_create(&thread, 0, job->run, job->context); // break: pthread_create(&thread, 0, job->run, counting.context);
  }
}
