// A precondition must not hide a race: nothing says that callers of the getter hold the lock.
// expect: not-race-free modular
// open: lock: hits
// not-held: cache_hits lock
#include <pthread.h>

struct cache { pthread_mutex_t lock; long hits; };

void cache_hit(struct cache *cache) {
  pthread_mutex_lock(&cache->lock);
  cache->hits++;
  pthread_mutex_unlock(&cache->lock);
}

long cache_hits(struct cache *cache) { return cache->hits; }
