// A pointer that a hint calls a link is taken to lead to an object that nothing else names.
// expect: racy
// false-spec: links_hint_on_alias.spec
#include <pthread.h>

static int flag, total;
static int *pointer = &flag;

static void *work(void *argument) {
  total++;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  int *alias = pointer;
  *alias = 0;
  flag = 1;
  if (*alias) total++;
  pthread_join(thread, 0);
}
