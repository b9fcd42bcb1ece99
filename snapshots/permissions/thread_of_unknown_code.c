// A thread of unknown code may write what it is given.
// expect: not-race-free
#include <pthread.h>

void *outside(void *);
static int total;

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, outside, &total);
  total++;
}
