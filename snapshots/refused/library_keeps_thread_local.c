// A caller's thread-local variable keeps its value from one call to the next.
// expect: not-race-free
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int count;
static __thread int watching;

void raise_count(void) {
  pthread_mutex_lock(&lock);
  count++; // finding: data-race
  pthread_mutex_unlock(&lock);
}

void watch(void) { watching = 1; }

int peek(void) { return watching ? count : 0; } // finding: data-race
