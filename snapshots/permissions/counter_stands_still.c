// A loop starts two threads with one index.
// expect: racy
#include <pthread.h>

static int values[12];

static void *work(void *argument) {
  *(int *)argument = 1;
  return 0;
}

int main(void) {
  pthread_t thread;
  int again = 1;
  for (int index = 0; index < 12;) {
    pthread_create(&thread, 0, work, &values[index]);
    if (again) again = 0;
    else index++;
  }
}
