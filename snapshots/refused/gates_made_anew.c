// Code with no body may make a barrier or a semaphore anew, with another count. Of the last two
// barriers, a wait may be at either.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

void resize(pthread_barrier_t *barrier, unsigned parties);
void refill(sem_t *semaphore, unsigned permits);

static pthread_barrier_t barrier, wide, narrow;
static sem_t ready;
static atomic_int arrived, posted, passed;

static void *meet(void *arg) {
  arrived++;
  pthread_barrier_wait(&barrier);
  assert(arrived == 2); // unproved
  return arg;
}

static void *post(void *arg) {
  posted++;
  sem_post(&ready);
  return arg;
}

static void *choose(void *arg) {
  passed++;
  pthread_barrier_wait(arg ? &wide : &narrow);
  assert(passed == 2); // unproved
  return arg;
}

int main(void) {
  pthread_t id;
  pthread_barrier_init(&barrier, 0, 2);
  resize(&barrier, 1);
  sem_init(&ready, 0, 0);
  refill(&ready, 1);
  pthread_barrier_init(&wide, 0, 2);
  pthread_barrier_init(&narrow, 0, 1);
  pthread_create(&id, 0, meet, 0);
  pthread_create(&id, 0, meet, 0);
  pthread_create(&id, 0, choose, 0);
  pthread_create(&id, 0, choose, &wide);
  pthread_create(&id, 0, post, 0);
  sem_wait(&ready);
  assert(posted == 1); // unproved
  return 0;
}
