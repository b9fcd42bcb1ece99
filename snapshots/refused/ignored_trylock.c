// An attempt whose result is ignored may have failed.
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

static sem_t permit;
static atomic_int inside;

static void *work(void *arg) {
  sem_trywait(&permit);
  assert(++inside == 1); // unproved
  return arg;
}

int main(void) {
  sem_init(&permit, 0, 1);
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
