// Each worker finds its own range, and the last one takes what is left.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static int workers, length, chunk, *values;

static void *fill(void *argument) {
  long number = (long)argument, start = number * chunk, end = start + chunk;
  if (number == workers - 1) end = length; // break: if (number == workers - 2) end = length; // break: if (number != workers - 1) end = length;
  for (long index = start; index < end; index++) values[index] = 1;
  return 0;
}

int main(int count, char **arguments) {
  if (count < 3) return 1;
  workers = atoi(arguments[1]);
  length = atoi(arguments[2]);
  if (workers < 1 || workers > 64 || length < 0) return 1;
  chunk = length / workers;
  values = calloc(length, sizeof *values);
  pthread_t threads[65];
  for (long number = 0; number < workers; number++) // break: for (long number = 0; number <= workers; number++)
    pthread_create(&threads[number], 0, fill, (void *)number);
  for (int number = 0; number < workers; number++) pthread_join(threads[number], 0);
}
