// An address that lies between two variables is not in the first of them.
// expect: racy
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

int first = 1, middle = 2, last = 3;
static int *targets[2] = { &middle, &middle };

static void *work(void *argument) {
  int *place = targets[rand() % 2];
  if ((uintptr_t)place >= (uintptr_t)&first && (uintptr_t)place <= (uintptr_t)&last) *place = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  middle = 2;
  pthread_join(thread, 0);
}
