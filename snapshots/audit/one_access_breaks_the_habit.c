// One bare access races with every guarded one: one cause, one finding.
// expect: racy
#include <pthread.h>

static pthread_mutex_t hits_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned hits;

static void *serve(void *arg) {
  pthread_mutex_lock(&hits_lock);
  hits++; // finding: data-race
  if (hits > 9)
    hits = 9;
  unsigned seen = hits;
  pthread_mutex_unlock(&hits_lock);
  return seen ? arg : 0;
}

static unsigned peek(void) { return hits; } // finding: data-race

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, serve, 0);
  pthread_create(&b, 0, serve, 0);
  unsigned early = peek();
  pthread_join(a, 0);
  pthread_join(b, 0);
  return early > hits;
}
