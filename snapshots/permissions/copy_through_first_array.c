// A struct is copied through its first member, an array, after a later member has been set.
// expect: racy
#include <pthread.h>

static struct settings {
  char name[8];
  int helps;
} settings;
static int total;

static void *configure(void *argument) {
  settings.helps = 1;
  return 0;
}

static void *work(void *argument) {
  total++;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, configure, 0);
  pthread_join(thread, 0);
  struct settings copy = *(struct settings *)settings.name;
  pthread_create(&thread, 0, work, 0);
  if (copy.helps)
    total++;
  pthread_join(thread, 0);
}
