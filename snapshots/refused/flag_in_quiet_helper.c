// A helper that never synchronises resets the locked flag.
// expect: not-race-free
#include <pthread.h>
#include <string.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int claimed, data;

static void tidy(int depth) {
  if (depth) tidy(depth - 1);
  else memset(&claimed, 0, sizeof claimed);
}

static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  int mine = !claimed;
  claimed = 1;
  tidy(3);
  pthread_mutex_unlock(&lock);
  if (mine) data++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
