// Unknown code may give a semaphore any number of permits.
// expect: not-race-free
#include <pthread.h>
#include <semaphore.h>

extern void make_semaphore(sem_t *semaphore, int permits);
static sem_t permit;
static int data;

static void *work(void *arg) {
  sem_wait(&permit);
  data++;
  sem_post(&permit);
  return arg;
}

int main(void) {
  make_semaphore(&permit, 2);
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
