// `atomic_init` is not an atomic operation, though gcc's header spells it as one.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int state;

static void *watch(void *arg) { return atomic_load(&state) ? arg : 0; }

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, watch, 0);
  atomic_init(&state, 1);
  pthread_join(thread, 0);
}
