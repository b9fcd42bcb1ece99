// Each call of `use` touches state that one of `change` writes, though no argument leads there.
// expect: not-race-free
#include <error.h>
#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>

extern char **environ;
static struct lconv *conventions;

static void *use(void *arg) {
  puts("working");
  getenv("HOME");
  getpwent();
  lgamma(-1.5);
  return (char *)arg + conventions->frac_digits + error_message_count;
}

static void *change(void *arg) {
  stdout = stderr;
  environ[0] = 0;
  endpwent();
  lgamma(1.5);
  localeconv();
  error(0, 0, "changed");
  return arg;
}

int main(void) {
  conventions = localeconv();
  pthread_t first, second;
  pthread_create(&first, 0, use, 0);
  pthread_create(&second, 0, change, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
}
