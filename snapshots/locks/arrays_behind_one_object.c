// The one table has its buckets and their locks in two allocations.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct table { pthread_mutex_t *locks; long *counts; };

static struct table *make(void) {
  struct table *table = malloc(sizeof *table);
  table->locks = calloc(8, sizeof *table->locks);
  table->counts = calloc(8, sizeof *table->counts);
  return table;
}

static void *count(void *argument) {
  struct table *table = argument;
  int bucket = random() % 8;
  pthread_mutex_lock(&table->locks[bucket]);
  table->counts[bucket]++;
  pthread_mutex_unlock(&table->locks[bucket]);
  return 0;
}

int main(void) {
  struct table *table = make();
  pthread_t thread;
  pthread_create(&thread, 0, count, table);
  count(table); // break: struct table *other = make(); other->counts = table->counts; count(other); // break: table->locks = calloc(8, sizeof *table->locks); count(table);
}
