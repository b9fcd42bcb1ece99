// A handler runs on the thread-local variables of the thread that it interrupts, so the loop ends.
// expect: not-race-free
#include <pthread.h>
#include <signal.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int rounds;
static __thread volatile sig_atomic_t stop;

static void on_signal(int number) { stop = 1; }

static void *work(void *arg) {
  stop = 0;
  while (!stop) {
    pthread_mutex_lock(&lock);
    rounds++; // finding: data-race
    pthread_mutex_unlock(&lock);
  }
  rounds = 0; // finding: data-race
  return arg;
}

int main(void) {
  pthread_t first, second;
  signal(SIGUSR1, on_signal);
  pthread_create(&first, 0, work, 0);
  pthread_create(&second, 0, work, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
}
