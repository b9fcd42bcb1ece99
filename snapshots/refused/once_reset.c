// A once that is reset runs its routine again.
// expect: not-race-free
#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int data;

static void set_up(void) { data++; }

static void *user(void *arg) {
  pthread_once(&once, set_up);
  return arg;
}

static void *reader(void *arg) { return (void *)(long)data; }

int main(void) {
  pthread_once(&once, set_up);
  once = (pthread_once_t)PTHREAD_ONCE_INIT;
  pthread_t threads[2];
  pthread_create(&threads[0], 0, user, 0);
  pthread_create(&threads[1], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
