// An address that went through arithmetic leads to the same new object.
// expect: racy
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

static void *work(void *argument) {
  *(int *)argument = 1;
  return 0;
}

int main(void) {
  int *value = malloc(sizeof *value);
  if (!value) abort();
  pthread_t thread;
  pthread_create(&thread, 0, work, (void *)((uintptr_t)value & ~(uintptr_t)1));
  *value = 2;
  pthread_join(thread, 0);
}
