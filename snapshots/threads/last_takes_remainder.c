// The last thread's range runs to the end of the array.
// expect: race-free
#include <pthread.h>

struct range { int start, end; } ranges[16];
int values[1003];

void *fill(void *argument) {
  struct range *range = argument;
  for (int index = range->start; index < range->end; index++) values[index] = 1;
  return NULL;
}

int main(void) {
  pthread_t threads[16];
  for (int index = 0; index < 16; index++) {
    ranges[index].start = index * 62;
    ranges[index].end = index == 15 ? 1003 : (index + 1) * 62; // break: ranges[index].end = index == 14 ? 1003 : (index + 1) * 62; // break: ranges[index].end = index >= 14 ? 1003 : (index + 1) * 62; // break: ranges[index].end = index == 15 ? 1003 : (index + 1) * 62 + 1;
    pthread_create(&threads[index], NULL, fill, &ranges[index]); // break: if (index == 15) ranges[index].start--; pthread_create(&threads[index], NULL, fill, &ranges[index]);
  }
  for (int index = 0; index < 16; index++) pthread_join(threads[index], NULL); // break: values[1000] = 2; for (int index = 0; index < 16; index++) pthread_join(threads[index], NULL);
}
