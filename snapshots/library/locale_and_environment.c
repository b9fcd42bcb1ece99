// Many functions read the locale or the environment, and some set the time zone under a lock.
// expect: race-free
#include <fnmatch.h>
#include <locale.h>
#include <pthread.h>
#include <stdlib.h>
#include <time.h>

static void *work(void *unused) {
  struct tm day = {0};
  mktime(&day);
  return (void *)(long)(atof("1.5") + fnmatch("*", "a", 0));
}

int main(void) {
  pthread_t thread;
  setlocale(LC_ALL, "");
  pthread_create(&thread, 0, work, 0);
  setlocale(LC_ALL, 0); // break: setlocale(LC_ALL, "C");
  getenv("HOME"); // break: setenv("POSIXLY_CORRECT", "1", 1);
  tzset(); // break: if (timezone) abort();
  pthread_join(thread, 0);
  return timezone != 0;
}
