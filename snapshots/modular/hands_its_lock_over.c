// Functions that return with the lock, that release their caller's, and that drop it for a while.
// expect: race-free modular readable
// protects: lock: rows dirty
// requires-held: table_close lock
// requires-held: flush lock
// takes: table_open lock
#include <pthread.h>
#include <unistd.h>

struct table { pthread_mutex_t lock; int rows, dirty; };

static void flush(struct table *table, int rounds) {
  table->dirty = 0;
  pthread_mutex_unlock(&table->lock);
  sleep(1);  // break: table->rows++;
  pthread_mutex_lock(&table->lock);
  if (rounds > 0)
    flush(table, rounds - 1);
}

void table_open(struct table *table) {
  pthread_mutex_lock(&table->lock);
  table->rows++;
}

void table_close(struct table *table) {
  if (table->dirty)
    flush(table, 2);
  table->dirty = 1;
  pthread_mutex_unlock(&table->lock);  // break: pthread_mutex_unlock(&table->lock); table->dirty = 1;
}
