// The count of started threads has its first value from its initializer.
// expect: race-free
#include <pthread.h>

static struct { pthread_t threads[33]; int started; } crew; // break: static struct { pthread_t threads[33]; int started; } crew = { .started = -1 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  total++;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(int count, char **arguments) {
  total = 0; // break: if (count > 9) crew.started = -1;
  while (crew.started < count && crew.started < 32) {
    pthread_create(&crew.threads[crew.started + 1], 0, work, 0);
    crew.started++;
  }
  for (int index = 0; index < crew.started; index++) pthread_join(crew.threads[index + 1], 0);
  return total;
}
