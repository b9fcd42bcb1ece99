// A number that unknown code returns may be the address of a function.
// expect: not-race-free
#include <pthread.h>

long find_routine(void);

static int total;

static void *work(void *argument) {
  total = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  ((void (*)(int *))find_routine())(&total);
}
