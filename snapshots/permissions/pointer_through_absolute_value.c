// A pointer that is kept in an integer is still a pointer after a library function has returned it.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static int total;

static void *work(void *argument) {
  int *place = (int *)labs((long)argument);
  *place = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, &total);
  total = 2;
  pthread_join(thread, 0);
}
