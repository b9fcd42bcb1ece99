// The next round may write while a neighbour still reads.
// expect: racy
#include <pthread.h>

enum { THREADS = 4 };

static pthread_barrier_t barrier;
static int cells[THREADS];

static void *step(void *arg) {
  long me = (long)arg, sum = 0;
  for (int round = 0; round < 10; round++) {
    cells[me] = round;
    pthread_barrier_wait(&barrier);
    sum += cells[(me + 1) % THREADS];
  }
  return (void *)sum;
}

int main(void) {
  pthread_t threads[THREADS];
  pthread_barrier_init(&barrier, 0, THREADS);
  for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], 0, step, (void *)i);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], 0);
  return 0;
}
