// A thread's own variable starts afresh, and its writes stay its own.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

static _Thread_local int mine = 1, row[2] = {1, 1};

static void *work(void *arg) {
  if (rand()) assert(mine == 2); // unproved
  if (rand()) assert(row[0] == 2); // unproved
  mine = 3;
  return arg;
}

int main(void) {
  mine = row[0] = 2;
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
  assert(mine == 3); // unproved
}
