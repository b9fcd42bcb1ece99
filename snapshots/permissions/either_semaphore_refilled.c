// The semaphore that is held is one of two after a branch, and the second is made afresh.
// expect: racy
#include <pthread.h>
#include <semaphore.h>

static sem_t left[2], right[2], *chosen;
static sem_t *lefts[] = {left, left + 1}, *rights[] = {right, right + 1};
static int total;

static void *work(void *argument) {
  sem_wait(chosen);
  total++;
  sem_post(chosen);
  return 0;
}

int main(int count, char **arguments) {
  for (int index = 0; index < 2; index++) {
    sem_init(&left[index], 0, 1);
    sem_init(&right[index], 0, 1);
  }
  if (count > 1) {
    chosen = lefts[count & 1];
    sem_wait(chosen);
  } else {
    chosen = rights[count & 1];
    sem_wait(chosen);
  }
  sem_destroy(&right[1]);
  sem_init(&right[1], 0, 1);
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  total++;
  pthread_join(thread, 0);
}
