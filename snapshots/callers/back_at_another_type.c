// The handle goes out as a `void *`, and comes back as what it is.
// expect: not-race-free
#include <pthread.h>

struct counter {
  int value;
};

static struct counter only;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *handle(void) { return &only; }

void bump(void) {
  pthread_mutex_lock(&lock);
  only.value++;
  pthread_mutex_unlock(&lock);
}

int peek(struct counter *counter) { return counter->value; }
