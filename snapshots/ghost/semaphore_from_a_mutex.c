// A thread is inside only while it holds a unit of the semaphore's value.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t posted = PTHREAD_COND_INITIALIZER;
static int value = 2;
static atomic_int inside;

static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  while (value == 0) pthread_cond_wait(&posted, &lock); // break: if (value == 0) pthread_cond_wait(&posted, &lock);
  value--;
  pthread_mutex_unlock(&lock);
  assert(atomic_fetch_add(&inside, 1) < 2); // proved
  inside--;
  pthread_mutex_lock(&lock);
  value++;
  pthread_cond_signal(&posted);
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t ids[5];
  for (int i = 0; i < 5; i++) pthread_create(&ids[i], 0, work, 0);
  for (int i = 0; i < 5; i++) pthread_join(ids[i], 0);
  return 0;
}
