// The events of a loop's last round do not stand for those of all its rounds.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

static atomic_int last;

int next_id(void) { return ++last; }

static void *work(void *arg) {
  while (time(0) % 2) next_id();
  return arg;
}

static void *direct(void *arg) {
  while (time(0) % 2) last++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, direct, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  assert(last < 10); // unproved
}
