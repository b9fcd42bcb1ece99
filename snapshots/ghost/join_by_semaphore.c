// A semaphore counts the threads that have added their share.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t done;
static int stock = 100;

static void *take(void *arg) {
  pthread_mutex_lock(&lock);
  stock -= 4;
  pthread_mutex_unlock(&lock);
  sem_post(&done);
  return arg;
}

int main(void) {
  pthread_t thread;
  sem_init(&done, 0, 0); // break: sem_init(&done, 0, 1);
  for (int i = 0; i < 20; i++) pthread_create(&thread, 0, take, 0);
  for (int i = 0; i < 20; i++) sem_wait(&done); // break: for (int i = 0; i < 19; i++) sem_wait(&done);
  pthread_mutex_lock(&lock);
  assert(stock == 20); // proved
  pthread_mutex_unlock(&lock);
  return 0;
}
