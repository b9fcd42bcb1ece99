// Two threads guard one array with different arrays of locks, whose pointers lie side by side.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct stripe {
  pthread_mutex_t lock;
  atomic_int uses;
};

struct table {
  struct stripe *sets[2];
};

static int sums[8], chosen;

static void *count_first(void *argument) {
  struct table *table = argument;
  table->sets[0]->uses++;
  return 0;
}

static void *count_second(void *argument) {
  struct table *table = argument;
  table->sets[1]->uses++;
  return 0;
}

static void *first(void *argument) {
  struct table *table = argument;
  pthread_t counter;
  pthread_create(&counter, 0, count_first, table);
  pthread_join(counter, 0);
  pthread_mutex_lock(&table->sets[0][chosen].lock);
  sums[chosen]++;
  pthread_mutex_unlock(&table->sets[0][chosen].lock);
  return 0;
}

static void *second(void *argument) {
  struct table *table = argument;
  pthread_t counter;
  pthread_create(&counter, 0, count_second, table);
  pthread_join(counter, 0);
  pthread_mutex_lock(&table->sets[1][chosen].lock);
  sums[chosen]++;
  pthread_mutex_unlock(&table->sets[1][chosen].lock);
  return 0;
}

int main(int count, char **arguments) {
  struct table table;
  chosen = count % 8;
  for (int set = 0; set < 2; set++) {
    table.sets[set] = calloc(8, sizeof(struct stripe));
    for (int index = 0; index < 8; index++)
      pthread_mutex_init(&table.sets[set][index].lock, 0);
  }
  pthread_t threads[2];
  pthread_create(&threads[0], 0, first, &table);
  pthread_create(&threads[1], 0, second, &table);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
