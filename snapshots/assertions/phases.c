// The first thread may reset what it has alone. A thread of its own has its own thread-locals.
// expect: race-free
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int level;
static _Thread_local int calls = 1;

static void *raise_level(void *arg) {
  assert(++calls == 2); // proved
  pthread_mutex_lock(&lock);
  if (level < 5) level++;
  assert(level >= 1 && level <= 5); // proved
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  calls = 9;
  for (int phase = 0; phase < 100; phase++) {
    pthread_t first, second;
    level = 0; // break: level = -3;
    pthread_create(&first, 0, raise_level, 0);
    pthread_create(&second, 0, raise_level, 0);
    pthread_join(first, 0);
    pthread_join(second, 0);
    level = -100;
  }
  assert(calls == 9); // proved
  return 0;
}
