// Each thread has a chunk of an allocated array, whose size is not a constant.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static int *data, chunk;

static void *square(void *arg) {
  int me = (int)(long)arg;
  for (int i = me * chunk; i < (me + 1) * chunk; i++) data[i] *= data[i]; // break: for (int i = me * chunk; i <= (me + 1) * chunk; i++) data[i] *= data[i];
  return 0;
}

int main(int argc, char **argv) {
  int threads = argc;
  chunk = atoi(argv[0]);
  data = calloc(threads * chunk + 1, sizeof *data);
  pthread_t *ids = malloc(threads * sizeof *ids);
  if (!data || !ids) return 1;
  for (int t = 0; t < threads; t++)
    if (pthread_create(&ids[t], 0, square, (void *)(long)t)) abort(); // break: if (pthread_create(&ids[0], 0, square, (void *)(long)t)) abort();
  for (int t = 0; t < threads; t++) pthread_join(ids[t], 0); // break: for (int t = 0; t < threads; t += 2) pthread_join(ids[t], 0);
  free(data);
  return 0;
}
