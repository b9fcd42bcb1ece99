// A handler may cut a `sem_wait` short, which is safe to repeat on `EINTR`.
// expect: race-free
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>

static sem_t turn;
static int count;

static void ignore(int number) {}

static void *in_condition(void *unused) {
  while (sem_wait(&turn) == -1 && errno == EINTR) {} // break: sem_wait(&turn);
  count++;
  sem_post(&turn);
  return 0;
}

static void *in_variable(void *unused) {
  int result;
  do {
    result = sem_wait(&turn);
  } while (result != 0 && errno == EINTR); // break: } while (result != 0 && errno == EAGAIN);
  count++;
  sem_post(&turn);
  return 0;
}

int main(void) {
  pthread_t first, second;
  sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, 0);
  sem_init(&turn, 0, 1);
  pthread_create(&first, 0, in_condition, 0);
  pthread_create(&second, 0, in_variable, 0);
}
