// A thread copies its argument through the first member, an array, and follows a pointer in the copy.
// expect: racy
#include <pthread.h>

struct job {
  char name[8];
  int *total;
};

static void *work(void *name) {
  struct job copy = *(struct job *)name;
  ++*copy.total;
  return 0;
}

int main(void) {
  int total = 0;
  struct job job = {"sum", &total};
  pthread_t thread;
  pthread_create(&thread, 0, work, job.name);
  total++;
  pthread_join(thread, 0);
}
