// Joining a thread does not join the threads that it started.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int count;

static void *child(void *arg) {
  count++;
  return arg;
}

static void *parent(void *arg) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, child, 0);
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, parent, 0);
  pthread_join(threads[0], 0);
  int first = count, second = count;
  if (rand()) assert(first == second); // unproved
  assert(first == 1); // unproved
}
