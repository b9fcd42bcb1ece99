// A recursive callee lets another thread in between the read of a tally and its write.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static atomic_int tickets;
static int tally;

int draw(void) { return tickets++; }

static void linger(int depth) {
  if (depth) linger(depth - 1);
  else pthread_cond_wait(&changed, &lock); // finding: hang
}

static void *work(void *arg) {
  draw();
  pthread_mutex_lock(&lock);
  int seen = tally;
  linger(1);
  tally = seen + 1;
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
  assert(tally == 2); // unproved
}
