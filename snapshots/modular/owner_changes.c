// The pointer to the owner changes, so two threads may take different locks for one item.
// expect: not-race-free modular
// open: lock: uses
#include <pthread.h>

struct shelf { pthread_mutex_t lock; int items; };
struct item { struct shelf *shelf; int uses; };

void item_use(struct item *item) {
  struct shelf *shelf = item->shelf;
  pthread_mutex_lock(&shelf->lock);
  item->uses++;
  pthread_mutex_unlock(&shelf->lock);
}

void item_move(struct item *item, struct shelf *to) { item->shelf = to; }
