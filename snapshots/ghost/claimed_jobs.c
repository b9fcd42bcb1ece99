// A ghost counts the tickets that are below the bound, so each job is done once.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

enum { JOBS = 30 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_int next;
static int done;

static void *work(void *arg) {
  while (atomic_fetch_add(&next, 1) < JOBS) { // break: while (next < JOBS) { next++;
    pthread_mutex_lock(&lock);
    done++;
    pthread_mutex_unlock(&lock);
  }
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(done == JOBS); // proved
  return 0;
}
