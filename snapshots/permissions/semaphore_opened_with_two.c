// A semaphore that `sem_open` makes may have any number of permits.
// expect: not-race-free
// false-spec: semaphore_opened_with_two.spec
#include <pthread.h>
#include <fcntl.h>
#include <semaphore.h>

static sem_t *turn;
static int total;

static void *work(void *argument) {
  sem_wait(turn);
  total++;
  sem_post(turn);
  return 0;
}

int main(void) {
  turn = sem_open("/turn", O_CREAT, 0600, 2);
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
}
