// Four threads each fill a quarter of an array whose length is an input.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

int chunk, *values;

void *fill(void *argument) {
  int start = (int)(long)argument * chunk, end = start + chunk;
  for (int index = start; index < end; index++) values[index] = 1; // break: for (int index = start; index <= end; index++) values[index] = 1;
  return NULL;
}

int main(int count, char **arguments) {
  int length = count > 1 ? atoi(arguments[1]) : 100;
  if (length < 4) return 1;
  chunk = length / 4;
  values = calloc(length, sizeof *values);
  pthread_t threads[4];
  for (long index = 0; index < 4; index++) pthread_create(&threads[index], NULL, fill, (void *)index);
  for (int index = 0; index < 4; index++) pthread_join(threads[index], NULL);
}
