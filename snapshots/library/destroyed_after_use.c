// Destroying a lock or a semaphore races with using it.
// expect: race-free
#include <pthread.h>
#include <semaphore.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static sem_t semaphore;

static void *work(void *unused) {
  pthread_mutex_lock(&mutex);
  pthread_mutex_unlock(&mutex);
  sem_post(&semaphore);
  return 0;
}

int main(void) {
  pthread_t thread;
  sem_init(&semaphore, 0, 0);
  pthread_create(&thread, 0, work, 0);
  sched_yield(); // break: pthread_mutex_destroy(&mutex);
  sched_yield(); // break: sem_destroy(&semaphore);
  pthread_join(thread, 0);
  pthread_mutex_destroy(&mutex);
  sem_destroy(&semaphore);
}
