// A pointer that is freed is not the variable that it may also point to.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static int fallback = 3;

static void *work(void *argument) {
  int *setting = argument ? calloc(1, sizeof *setting) : 0;
  if (!setting) setting = &fallback;
  int value = *setting;
  if (setting != &fallback) free(setting); // break: *setting = 0;
  return (void *)(long)value;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, &thread);
  work(0);
}
