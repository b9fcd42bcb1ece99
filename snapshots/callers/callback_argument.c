// A pointer that callers get as a callback's argument comes back to a function that takes the lock.
// expect: race-free
#include <pthread.h>

struct item { int count; };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct item item;

void visit(void (*callback)(struct item *)) {
  pthread_mutex_lock(&mutex);
  item.count++;
  callback(&item); // finding: callback-under-lock
  pthread_mutex_unlock(&mutex);
}

int peek(struct item *item) {
  pthread_mutex_lock(&mutex);
  int count = item->count;
  pthread_mutex_unlock(&mutex);
  return count; // break: return item->count;
}
