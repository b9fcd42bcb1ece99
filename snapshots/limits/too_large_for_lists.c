// In a program too large to be tried with lists, a node in two slots is still used twice.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

#define TEN(code) code code code code code code code code code code

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int *first, *second;
static unsigned sum;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  int *job;
  if (first) job = first, first = 0;
  else job = second, second = 0;
  pthread_mutex_unlock(&lock);
  if (job) ++*job;
  return 0;
}

int main(void) {
  TEN(TEN(TEN(sum = sum * 3 + 1;)))
  first = second = calloc(1, sizeof *first);
  pthread_t one, other;
  pthread_create(&one, 0, work, 0);
  pthread_create(&other, 0, work, 0);
  pthread_exit(0);
}
