// Each thread takes every fourth element.
// expect: race-free
#include <pthread.h>

enum { WORKERS = 4, SIZE = 1000 };
static double values[SIZE];

static void *scale(void *arg) {
  for (int i = *(int *)arg; i < SIZE; i += WORKERS) values[i] *= 2; // break: for (int i = *(int *)arg; i < SIZE; i += WORKERS - 1) values[i] *= 2;
  return 0;
}

int main(void) {
  pthread_t ids[WORKERS];
  int numbers[WORKERS];
  for (int i = 0; i < WORKERS; i++) {
    numbers[i] = i; // break: numbers[i] = 2 * i;
    pthread_create(&ids[i], 0, scale, &numbers[i]); // break: pthread_create(&ids[i], 0, scale, &i);
  }
  for (int i = 0; i < WORKERS; i++) pthread_join(ids[i], 0);
  return values[0] > 0;
}
