// That a function may free the object is no evidence for the path on which it does not.
// expect: not-race-free modular
// open: lock: pending
#include <pthread.h>
#include <stdlib.h>

struct link { pthread_mutex_t lock; int pending; };

void link_queue(struct link *link) {
  pthread_mutex_lock(&link->lock);
  link->pending++;
  pthread_mutex_unlock(&link->lock);
}

void link_poll(struct link *link, int failed) {
  link->pending = 0;
  if (failed)
    free(link);
}
