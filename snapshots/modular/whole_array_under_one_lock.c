// A write over all the elements of an array has the lock of the struct around it.
// expect: race-free modular
// protects: lock: hits
#include <pthread.h>
#include <string.h>

struct statistics { pthread_mutex_t lock; struct { long hits, misses; } classes[8]; };

void count(struct statistics *s, int class) {
  pthread_mutex_lock(&s->lock);
  s->classes[class].hits++;
  pthread_mutex_unlock(&s->lock);
}

void reset(struct statistics *s) {
  pthread_mutex_lock(&s->lock);  // break: memset(&s->classes, 0, sizeof s->classes); pthread_mutex_lock(&s->lock);
  memset(&s->classes, 0, sizeof s->classes);
  pthread_mutex_unlock(&s->lock);
}
