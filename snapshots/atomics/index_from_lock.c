// A counter under a mutex deals out stretches of an allocated array.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int next, length;
static int *cells;

static int claim(void) {
  pthread_mutex_lock(&mutex);
  int first = next;
  if (first < length) next += 4; // break: if (first < length) next += 3;
  pthread_mutex_unlock(&mutex);
  return first;
}

static void *work(void *arg) {
  for (int first; (first = claim()) < length;) {
    for (int i = first; i < first + 4; i++) cells[i] = i; // break: for (int i = first; i <= first + 4; i++) cells[i] = i;
  }
  return arg;
}

int main(int count, char **arguments) {
  pthread_t threads[3];
  length = 4 * count;
  cells = malloc((length + 1) * sizeof *cells);
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, work, 0);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  free(cells);
  return 0;
}
