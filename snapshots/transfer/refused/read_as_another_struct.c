// A pointer from memory is cast to a struct that is not there.
// expect: not-race-free modular
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct counter { int count; } *counter;
struct glance { int value; };

static void *peek(void *unused) { return ((struct glance *)counter)->value ? unused : NULL; }

int main(void) {
  pthread_t thread;
  if (!(counter = calloc(1, sizeof *counter))) return 1;
  pthread_create(&thread, NULL, peek, NULL);
  pthread_mutex_lock(&lock);
  counter->count++;
  pthread_mutex_unlock(&lock);
  pthread_join(thread, NULL);
}
