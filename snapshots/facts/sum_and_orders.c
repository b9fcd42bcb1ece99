// Each critical section keeps a sum and two bounds, and moves some fields one way only.
// expect: race-free modular readable
// fact: lock: idle busy
// order: started increasing
// order: closed set-once
// no-order: busy increasing
// no-order: ticks increasing
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int idle = 4, busy, started, closed;
static unsigned char ticks;

void start(void) {
  pthread_mutex_lock(&lock);
  if (idle > 0 && !closed) idle--, busy++, started++;  // break: if (!closed) idle--, busy++, started++;
  ticks++;
  pthread_mutex_unlock(&lock);
}

void finish(void) {
  pthread_mutex_lock(&lock);
  if (busy > 0) busy--, idle++;  // break: if (busy > 0) { busy--; pthread_mutex_unlock(&lock); pthread_mutex_lock(&lock); idle++; }
  assert(idle + busy == 4);  // proved
  assert(busy <= 4);  // proved
  pthread_mutex_unlock(&lock);
}

void close_down(void) {
  pthread_mutex_lock(&lock);
  closed = 1;
  pthread_mutex_unlock(&lock);
}
