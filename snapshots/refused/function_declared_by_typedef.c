// A typedef declares the function, which is no tentative definition: the weak one runs.
// with: parts/weak_hook.c
// expect: racy
#include <pthread.h>

typedef void hook_type(void);
hook_type hook;

static void *work(void *arg) {
  hook();
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  hook();
  pthread_join(thread, 0);
}
