// A stream's lock is recursive.
// expect: race-free
#include <pthread.h>
#include <stdio.h>

static FILE *log_file;

static void put(const char *text) {
  flockfile(log_file);
  fputs(text, log_file);
  funlockfile(log_file);
}

static void *report(void *arg) {
  flockfile(log_file);
  put("one ");
  put("line\n");
  funlockfile(log_file);
  return arg;
}

int main(void) {
  pthread_t thread;
  if (!(log_file = fopen("log", "w"))) return 1;
  pthread_create(&thread, 0, report, 0);
  report(0);
  pthread_join(thread, 0);
  return 0;
}
