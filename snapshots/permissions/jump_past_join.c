// A long jump skips the join.
// expect: racy
#include <pthread.h>
#include <setjmp.h>

static int total;

static void *work(void *argument) {
  total++;
  return 0;
}

int main(void) {
  jmp_buf back;
  if (setjmp(back)) return total;
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  longjmp(back, 1);
}
