// A path that holds more locks than are followed still sees that it has released the oldest.
// expect: racy
#include <pthread.h>

#define FIVE(step, from) step(from) step(from + 1) step(from + 2) step(from + 3) step(from + 4)
#define ALL(step) FIVE(step, 0) FIVE(step, 5) FIVE(step, 10) FIVE(step, 15) FIVE(step, 20)
#define TAKE(index) pthread_mutex_lock(&others[index]);
#define DROP(index) pthread_mutex_unlock(&others[index]);

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, others[25];
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  ALL(TAKE)
  pthread_mutex_unlock(&lock);
  ALL(DROP)
  total++;
  return 0;
}

int main(void) {
  pthread_t one, other;
  pthread_create(&one, 0, work, 0);
  pthread_create(&other, 0, work, 0);
  pthread_exit(0);
}
