// Another file overrides a weak function with an alias, and a weak variable with a tentative one.
// with: parts/overrides.c
// expect: racy
#include <pthread.h>

int total;
__attribute__((weak)) int disabled = 1;
__attribute__((weak)) void hook(void) {}

static void *work(void *arg) {
  if (!disabled) hook();
  return arg;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, work, 0);
  pthread_create(&second, 0, work, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
}
