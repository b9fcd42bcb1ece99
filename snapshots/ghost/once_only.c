// An initialisation that runs once leaves its values for every caller.
// expect: race-free
#include <assert.h>
#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int calls, limit;

static void set_up(void) {
  calls++;
  limit = 64; // break: limit = 63 + calls * 2;
}

static void *use(void *arg) {
  pthread_once(&once, set_up);
  assert(calls == 1 && limit == 64); // proved
  return arg;
}

int main(void) {
  pthread_t thread;
  for (int i = 0; i < 30; i++) pthread_create(&thread, 0, use, 0);
  return 0;
}
