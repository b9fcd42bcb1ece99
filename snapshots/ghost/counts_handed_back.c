// Each thread returns how much it took, and a join hands over its part with that result.
// expect: race-free
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long stock = 1000;

static void *take(void *arg) {
  long taken = 0;
  for (int round = 0; round < 600; round++) {
    pthread_mutex_lock(&lock);
    if (stock > 0) { stock--; taken++; } // break: if (stock > 0) stock--; taken++;
    pthread_mutex_unlock(&lock);
  }
  return (void *)taken;
}

int main(void) {
  pthread_t a, b, c;
  void *first, *second;
  pthread_create(&a, 0, take, 0);
  pthread_create(&b, 0, take, 0); // break: pthread_create(&b, 0, take, 0); pthread_create(&c, 0, take, 0); pthread_join(c, 0);
  pthread_join(a, &first);
  pthread_join(b, &second); // break: second = 0;
  pthread_mutex_lock(&lock);
  assert(stock + (long)first + (long)second == 1000); // proved
  pthread_mutex_unlock(&lock);
  return 0;
}
