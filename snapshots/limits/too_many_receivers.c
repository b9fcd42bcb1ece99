// With more objects than are told apart, each function gets the arguments of all.
// expect: racy
#include <pthread.h>

#define JOB &(struct job){skip, &spare},
#define EIGHT(code) code code code code code code code code

struct job { void (*run)(int *); int *place; };
static int total, spare;

static void skip(int *place) {}
static void add(int *place) { ++*place; }

static struct job *jobs[] = {EIGHT(EIGHT(JOB)) &(struct job){add, &total}};

static void *work(void *argument) {
  struct job *job = jobs[(long)argument];
  job->run(job->place);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, (void *)64);
  total++;
  pthread_join(thread, 0);
}
