// A callee ends the thread through a function pointer, so the cleanup handler runs.
// expect: racy
#include <pthread.h>

static int cleaned;

static void clean(void *arg) { cleaned++; }
static void (*quit)(void *) = pthread_exit;
static void run(void) { quit(0); }

static void *work(void *arg) {
  pthread_cleanup_push(clean, 0);
  run();
  pthread_cleanup_pop(0);
  return arg;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, work, 0);
  pthread_create(&second, 0, work, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
}
