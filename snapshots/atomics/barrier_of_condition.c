// A reusable barrier made of a mutex, a condition, a count and a generation.
// expect: race-free
#include <pthread.h>

enum { THREADS = 3 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t opened = PTHREAD_COND_INITIALIZER;
static int waiting, generation;
static int cells[THREADS];

static void meet(void) {
  pthread_mutex_lock(&mutex);
  int mine = generation;
  if (++waiting == THREADS) { // break: if (++waiting == THREADS - 1) {
    waiting = 0;
    generation++;
    pthread_cond_broadcast(&opened);
  }
  while (generation == mine) pthread_cond_wait(&opened, &mutex);
  pthread_mutex_unlock(&mutex);
}

static void *step(void *arg) {
  long me = (long)arg;
  cells[me] = me;
  meet();
  long seen = cells[(me + 1) % THREADS];
  meet(); // break: ;
  cells[me] = seen;
  return 0;
}

int main(void) {
  pthread_t threads[THREADS];
  for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], 0, step, (void *)i);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], 0);
  return 0;
}
