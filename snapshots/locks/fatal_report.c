// A report at the fatal level does not return, so the unlock before it is the last.
// expect: race-free
// protects: lock: total
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum level { NOTE, WARNING, FATAL };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

static void print(enum level level, const char *text) {
  for (const char *letter = text; *letter; letter++) putchar(*letter == '\t' ? ' ' : *letter);
  if (level == NOTE) puts("");
  if (level == WARNING) print(NOTE, "!");
  if (level == FATAL) exit(1); // break: if (level == FATAL && *text) exit(1);
}

static void report(enum level level, const char *text) {
  for (int margin = 0; margin < 4; margin++) putchar(' ');
  for (int rule = 0; rule < 4; rule++) putchar('-');
  for (int margin = 0; margin < 4; margin++) putchar(' ');
  print(level, text); // break: print(--level, text);
}

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  if (total < 0) {
    pthread_mutex_unlock(&lock);
    report(FATAL, "negative"); // break: report(WARNING, "negative");
  }
  total++;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
}
