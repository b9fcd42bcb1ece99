// A number that goes out as a `void *` may come back as an `int *`, which is listed.
// assumes: approximation
#include <pthread.h>

static int count;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *handle(void) { return &count; }

void bump(void) {
  pthread_mutex_lock(&lock);
  count++;
  pthread_mutex_unlock(&lock);
}

int peek(const int *number) { return *number; }
