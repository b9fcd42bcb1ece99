// An argument that lies too many steps from its receiver still reaches the callee.
// expect: racy
#include <pthread.h>

#define FOUR ->next->next->next->next

static int total;

static void add(int *place) { ++*place; }

static struct job {
  void (*run)(int *);
  int *place;
  struct job *next;
} job = {add, &total, &job};

static void *work(void *argument) {
  struct job *first = argument;
  first->run(first FOUR FOUR->place);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, &job);
  total++;
  pthread_join(thread, 0);
}
