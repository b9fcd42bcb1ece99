// A format decides what `vprintf` does with a wrapper's arguments, whatever their types.
// expect: race-free
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

static char name[8] = "a";
static int length;

static void say(const char *format, ...) {
  va_list list;
  va_start(list, format);
  vprintf(format, list);
  va_end(list);
}

static void *work(void *text) {
  say("%p", name); // break: say("%s", text);
  say("%p", &length); // break: say("%n", &length);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, name);
  name[0] = 'b';
  return length;
}
