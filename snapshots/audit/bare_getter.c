// Callers pass the objects. The getter lacks their lock; the constructor needs none.
// expect: not-race-free
#include <pthread.h>

struct gauge { pthread_mutex_t lock; int level; };

void gauge_init(struct gauge *g) {
  pthread_mutex_init(&g->lock, 0);
  g->level = 0;
}

void gauge_set(struct gauge *g, int level) {
  pthread_mutex_lock(&g->lock);
  g->level = level; // finding: data-race
  pthread_mutex_unlock(&g->lock);
}

int gauge_get(struct gauge *g) { return g->level; } // finding: data-race
