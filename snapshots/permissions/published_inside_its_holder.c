// Publishing an object publishes what it points to.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static void *work(void *argument) {
  **(int **)argument = 1;
  return 0;
}

int main(void) {
  int *value = malloc(sizeof *value);
  if (!value) abort();
  int *holder = value;
  pthread_t thread;
  pthread_create(&thread, 0, work, &holder);
  *value = 2;
  pthread_join(thread, 0);
}
