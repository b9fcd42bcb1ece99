// A timed wait may end with no permit.
// expect: not-race-free
#include <pthread.h>
#include <semaphore.h>

static sem_t ready;
static struct timespec deadline;
static int data;

static void *writer(void *arg) {
  data = 1;
  sem_post(&ready);
  return arg;
}

static void *reader(void *arg) {
  sem_timedwait(&ready, &deadline);
  data++;
  return arg;
}

int main(void) {
  sem_init(&ready, 0, 0);
  pthread_t threads[2];
  pthread_create(&threads[0], 0, writer, 0);
  pthread_create(&threads[1], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
