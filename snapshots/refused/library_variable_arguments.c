// A caller may pass a handle among the variable arguments.
// expect: not-race-free
#include <pthread.h>
#include <stdarg.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct counter { int count; } counter;

struct counter *handle(void) { return &counter; }

void raise_count(void) {
  pthread_mutex_lock(&lock);
  counter.count++;
  pthread_mutex_unlock(&lock);
}

int peek(int first, ...) {
  va_list rest;
  va_start(rest, first);
  int count = va_arg(rest, struct counter *)->count;
  va_end(rest);
  return count;
}
