// Once-only initialisation is a lock that is read-held for ever after; a binary semaphore is a lock.
// expect: race-free
// protects: turn: served
#include <pthread.h>
#include <semaphore.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static sem_t turn;
static int step, served;

static void configure(void) { step = 2; }

static void *serve(void *arg) {
  pthread_once(&once, configure); // break: if (!step) pthread_once(&once, configure);
  sem_wait(&turn);
  served += step; // break: served += step++;  sem_post(&turn); served += step; sem_wait(&turn);
  sem_post(&turn); // break: sem_post(&turn); sem_post(&turn);
  return arg;
}

int main(void) {
  pthread_t ids[3];
  sem_init(&turn, 0, 1); // break: sem_init(&turn, 0, 2);
  for (int i = 0; i < 3; i++) pthread_create(&ids[i], 0, serve, 0);
  return 0;
}
