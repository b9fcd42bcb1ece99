// One slot hands a buffer over, in both directions.
// expect: race-free
// protects: lock: slot
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int *slot;

static int *swap(int *mine) {
  pthread_mutex_lock(&lock);
  int *theirs = slot;
  slot = mine; // break: if (!slot) slot = mine;
  pthread_mutex_unlock(&lock);
  return theirs;
}

static void *trade(void *arg) {
  int *buffer = calloc(4, sizeof *buffer);
  for (int round = 0; round < 100; round++) {
    if (buffer) buffer[round % 4]++;
    buffer = swap(buffer); // break: swap(buffer);
  }
  free(buffer);
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, trade, 0);
  pthread_create(&b, 0, trade, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  free(slot);
  return 0;
}
