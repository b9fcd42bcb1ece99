// A lock that was held at `setjmp` has been released by the time of the jump.
// expect: racy
#include <pthread.h>
#include <setjmp.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  total++;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  jmp_buf back;
  pthread_mutex_lock(&lock);
  if (setjmp(back)) return total;
  pthread_mutex_unlock(&lock);
  longjmp(back, 1);
}
