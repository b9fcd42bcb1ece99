// A caller that gets a field's address may use it with no lock.
// expect: modular
// open: lock: level
#include <pthread.h>

struct tank { pthread_mutex_t lock; int level; };

int *tank_fill(struct tank *tank) {
  pthread_mutex_lock(&tank->lock);
  tank->level++;
  pthread_mutex_unlock(&tank->lock);
  return &tank->level;
}
