// Each thread cuts its chunk short at the end of the array.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

int chunk = 63, length, values[1008];

void *fill(void *argument) {
  long start = (long)argument * chunk, end = start + chunk; // break: long start = (long)argument * chunk, end = start + chunk + 1;
  if (end > length) end = length; // break: if (end < length) end = length;
  for (long index = start; index < end; index++) values[index] = 1;
  return NULL;
}

int main(int count, char **arguments) {
  length = count > 1 ? atoi(arguments[1]) : 1003;
  pthread_t threads[16];
  for (long index = 0; index < 16; index++) pthread_create(&threads[index], NULL, fill, (void *)index);
  for (int index = 0; index < 16; index++) pthread_join(threads[index], NULL);
}
