// The destructor of a key runs after its thread's last statement.
#include <assert.h>
#include <pthread.h>

static pthread_key_t key;
static int live;

static void forget(void *value) { live = 0; }

static void *work(void *arg) {
  pthread_setspecific(key, &live);
  live = 1;
  return arg;
}

int main(void) {
  pthread_key_create(&key, forget);
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
  assert(live == 1); // unproved
}
