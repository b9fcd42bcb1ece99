// A call may return if its constant argument goes deeper than it is followed.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

#define PASS(name, next) static void name(int fatal, int more) { if (more) name(fatal, 0); next(fatal, more); }

static void report(int fatal, int more) { if (fatal) exit(1); }
PASS(third, report)
PASS(second, third)
PASS(first, second)
PASS(warn, first)

static int total;

static void *work(void *argument) {
  total++;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  warn(0, 1);
  total++;
  pthread_join(thread, 0);
}
