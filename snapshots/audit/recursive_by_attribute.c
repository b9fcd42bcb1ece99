// Two mutexes are made with attributes. Only one of them is recursive.
#include <pthread.h>

static pthread_mutex_t nested, checked;
static int depth;

static void descend(int n) {
  pthread_mutex_lock(&nested);
  depth++;
  if (n > 0) descend(n - 1);
  pthread_mutex_unlock(&nested);
}

static void *run(void *arg) {
  pthread_mutex_lock(&nested);
  descend(2);
  pthread_mutex_unlock(&nested);
  pthread_mutex_lock(&checked);
  pthread_mutex_lock(&checked); // finding: double-lock
  pthread_mutex_unlock(&checked);
  pthread_mutex_unlock(&checked);
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_mutexattr_t recursive, plain;
  pthread_mutexattr_init(&recursive);
  pthread_mutexattr_settype(&recursive, PTHREAD_MUTEX_RECURSIVE);
  pthread_mutex_init(&nested, &recursive);
  pthread_mutexattr_init(&plain);
  pthread_mutex_init(&checked, &plain);
  pthread_create(&t, 0, run, 0);
  descend(1);
  pthread_join(t, 0);
  return 0;
}
