// One handler allocates. The others take a lock that is only held with signals blocked, or only try.
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_mutex_t masked = PTHREAD_MUTEX_INITIALIZER, tried = PTHREAD_MUTEX_INITIALIZER;

static void on_hangup(int number) {
  free(malloc(number));  // finding: lock-in-signal-handler
}
static void on_child(int number) {
  pthread_mutex_lock(&masked);
  write(2, "child\n", 6);
  pthread_mutex_unlock(&masked);
}
static void on_alarm(int number) {
  if (pthread_mutex_trylock(&tried) == 0) pthread_mutex_unlock(&tried);
}
int main(void) {
  sigset_t all, old;
  signal(SIGHUP, on_hangup);
  signal(SIGCHLD, on_child);
  signal(SIGALRM, on_alarm);
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &old);
  pthread_mutex_lock(&masked);
  pthread_mutex_unlock(&masked);
  pthread_sigmask(SIG_SETMASK, &old, NULL);
  pthread_mutex_lock(&tried);
  free(malloc(64));
  pthread_mutex_unlock(&tried);
  return 0;
}
