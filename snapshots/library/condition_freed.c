// A signal uses its condition, which is made before the thread starts and freed after it ends.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static void *signaller(void *condition) {
  pthread_cond_signal(condition);
  return 0;
}

int main(void) {
  pthread_cond_t *condition = malloc(sizeof *condition);
  if (!condition) return 1;
  pthread_cond_init(condition, 0);
  pthread_t thread;
  pthread_create(&thread, 0, signaller, condition);
  sched_yield(); // break: pthread_cond_init(condition, 0);
  sched_yield(); // break: pthread_cond_destroy(condition);
  pthread_join(thread, 0); // break: ;
  free(condition);
}
