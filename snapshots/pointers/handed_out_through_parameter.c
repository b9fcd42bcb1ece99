// What a library stores through a caller's pointer may come back as an argument.
// expect: not-race-free
#include <pthread.h>

struct counter { int hits; };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct counter counter;

void reset(void) {
  pthread_mutex_lock(&lock);
  counter.hits = 0;
  pthread_mutex_unlock(&lock);
}

void find(struct counter **found) {
  pthread_mutex_lock(&lock);
  *found = &counter;
  pthread_mutex_unlock(&lock);
}

int peek(struct counter *given) { return given->hits; }
