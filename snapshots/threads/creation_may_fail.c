// Only the threads that were made are joined, and the count is a global.
// expect: race-free
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static size_t wanted;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long done;

static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  done++;
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  if (scanf("%zu", &wanted) != 1) return 1;
  pthread_t *ids = calloc(wanted, sizeof *ids);
  if (!ids) return 1;
  size_t made = 0;
  for (size_t i = 0; i < wanted; i++)
    if (pthread_create(&ids[made], 0, work, 0) == 0) made++; // break: if (pthread_create(&ids[made], 0, work, 0) != 0) made++;
  while (made > 0) pthread_join(ids[--made], 0); // break: while (made > 1) pthread_join(ids[--made], 0);
  return done == 0;
}
