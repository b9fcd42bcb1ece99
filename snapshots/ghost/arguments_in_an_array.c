// A thread reads its argument again in each round, while the first thread fills in the next.
// expect: race-free
#include <assert.h>
#include <pthread.h>

enum { THREADS = 20 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long total;
struct job { int rounds; };

static void *work(void *arg) {
  struct job *job = arg;
  for (int round = 0; round < job->rounds; round++) {
    pthread_mutex_lock(&lock);
    total++;
    pthread_mutex_unlock(&lock);
  }
  return 0;
}

int main(void) {
  pthread_t ids[THREADS];
  struct job jobs[THREADS];
  for (int i = 0; i < THREADS; i++) {
    jobs[i].rounds = 5; // break: jobs[i].rounds = 5 + i;
    pthread_create(&ids[i], 0, work, &jobs[i]);
  }
  for (int i = 0; i < THREADS; i++) pthread_join(ids[i], 0);
  assert(total == 5 * THREADS); // proved
  return 0;
}
