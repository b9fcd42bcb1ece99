// A table that is reached by pointer has an array of locks beside its buckets.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

struct table { pthread_mutex_t locks[8]; int counts[8]; };

void *count(void *argument) {
  struct table *table = argument;
  int bucket = random() % 8;
  pthread_mutex_lock(&table->locks[bucket]);
  table->counts[bucket]++; // break: table->counts[(bucket + 1) % 8]++;
  pthread_mutex_unlock(&table->locks[bucket]);
  return NULL;
}

int main(void) {
  struct table *table = calloc(1, sizeof *table);
  for (int index = 0; index < 8; index++) pthread_mutex_init(&table->locks[index], NULL);
  pthread_t thread;
  pthread_create(&thread, NULL, count, table);
  count(table); // break: table->counts[0]++;
  pthread_join(thread, NULL);
}
