// Any number of threads draw one index each, and the array is freed once all are joined.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int drawn;
static long *slots;

static void *fill(void *arg) {
  pthread_mutex_lock(&mutex);
  int mine = drawn++;
  pthread_mutex_unlock(&mutex);
  slots[mine] = 1; // break: slots[mine / 2] = 1;
  return arg;
}

int main(int count, char **arguments) {
  pthread_t *threads = malloc(count * sizeof *threads);
  slots = malloc(count * sizeof *slots);
  if (!threads || !slots) return 1;
  for (int i = 0; i < count; i++) pthread_create(&threads[i], 0, fill, 0);
  for (int i = 0; i < count; i++) pthread_join(threads[i], 0); // break: for (int i = 1; i < count; i++) pthread_join(threads[i], 0);
  free(slots);
  free(threads);
  return 0;
}
