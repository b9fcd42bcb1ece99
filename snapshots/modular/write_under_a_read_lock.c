// expect: not-race-free modular
// open: lock: lookups
#include <pthread.h>

struct directory { pthread_rwlock_t lock; int size, lookups; };

void directory_grow(struct directory *directory) {
  pthread_rwlock_wrlock(&directory->lock);
  directory->size++;
  pthread_rwlock_unlock(&directory->lock);
}

int directory_size(struct directory *directory) {
  pthread_rwlock_rdlock(&directory->lock);
  int size = directory->size;
  directory->lookups++;
  pthread_rwlock_unlock(&directory->lock);
  return size;
}
